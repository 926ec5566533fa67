package main

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/internal/base/duration"
	"github.com/weir/weir/internal/study/scenario"
)

const (
	quickName = "path"
	quickTime = 15 * time.Second
	// quickTimeout is the time for a transfer of a given size.
	quickTimeout = 10 * time.Minute
)

// quickPath is the flags that stand for a scenario of one flow on one link.
type quickPath struct {
	rate, rtt, loss, buffer, aqm string
	controllers                  []string
	time, warmup, size           string
}

func (q *quickPath) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&q.rate, "rate", "", "with no scenario: the link's `RATE`, such as 100Mbit")
	flags.StringVar(&q.rtt, "rtt", "", "with no scenario: the round-trip `TIME`, such as 50ms")
	flags.StringVar(&q.loss, "loss", "", "the `SHARE` of packets lost at random on the way out, such as 1%")
	flags.StringVar(&q.buffer, "buffer", "", "the link's buffer `SIZE`: 500pkt, 2MB or 50ms (default one round trip)")
	flags.StringVar(&q.aqm, "aqm", "", "the link's `LAW`, such as red or price (default droptail)")
	flags.StringArrayVar(&q.controllers, "cc", nil, "the controllers to compare, as a `LIST` such as fast:alpha=100,tcp:auto,kernel:bbr")
	flags.StringVarP(&q.time, "time", "t", "", fmt.Sprintf("the `TIME` that each runs for (default %v)", quickTime))
	flags.StringVar(&q.warmup, "warmup", "", "the `TIME` at the start that is not measured (default a third)")
	flags.StringVar(&q.size, "size", "", "time a transfer of `SIZE`, such as 100MB, start-up included")
}

// text is the scenario that the flags stand for.
func (q *quickPath) text() string {
	var text strings.Builder
	put := func(key, value string) {
		if value != "" {
			fmt.Fprintf(&text, "%s = %q\n", key, value)
		}
	}
	put("description", q.description())
	length, warmup := duration.AssumeSeconds(q.time), duration.AssumeSeconds(q.warmup)
	if q.size == "" {
		length = cmp.Or(length, quickTime.String())
		parsed, _ := duration.Parse(length) // a bad one is reported with the rest
		put("duration", length)
		put("warmup", cmp.Or(warmup, (parsed/3).Truncate(time.Millisecond).String()))
	} else {
		put("duration", cmp.Or(length, quickTimeout.String()))
		put("warmup", warmup)
		put("interval", "100ms")
	}
	text.WriteString("\n[[link]]\n")
	put("rate", q.rate)
	put("loss", q.loss)
	put("buffer", q.buffer)
	put("aqm", q.aqm)
	text.WriteString("\n[[flow]]\n")
	put("rtt", q.rtt)
	put("size", q.size)
	controllers := q.listed()
	if len(controllers) == 0 {
		controllers = []string{cc.Default}
	}
	for i, c := range controllers {
		controllers[i] = strconv.Quote(c)
	}
	fmt.Fprintf(&text, "\n[sweep]\n\"flow.*.cc\" = [%s]\n", strings.Join(controllers, ", "))
	return text.String()
}

func (q *quickPath) description() string {
	text := q.rate + ", " + q.rtt
	for _, part := range [][2]string{{"loss", q.loss}, {"buffer", q.buffer}, {"aqm", q.aqm}, {"size", q.size}} {
		if part[1] != "" {
			text += ", " + part[0] + " " + part[1]
		}
	}
	return text
}

func (q *quickPath) listed() []string { return splitControllers(strings.Join(q.controllers, ",")) }

// splitControllers cuts a list at those commas that do not separate a
// controller's parameters.
func splitControllers(list string) (controllers []string) {
	for item := range strings.SplitSeq(list, ",") {
		item = strings.TrimSpace(item)
		key, _, hasValue := strings.Cut(item, "=")
		switch last := len(controllers) - 1; {
		case item == "":
		case hasValue && !strings.Contains(key, ":") && last >= 0:
			controllers[last] += "," + item
		default:
			controllers = append(controllers, item)
		}
	}
	return controllers
}

// variants returns a run for each controller, with the values of --set.
func (q *quickPath) variants(set []string) ([]scenario.Variant, error) {
	overrides, err := parseOverrides(set)
	if err != nil {
		return nil, err
	}
	variants, err := scenario.Parse(quickName, []byte(q.text()), overrides...)
	if e, ok := errors.AsType[*scenario.Error](err); ok && e.Place != "--set" {
		key := e.Key[strings.LastIndex(e.Key, ".")+1:]
		return nil, usagef("--%s: %w", strings.Replace(key, "duration", "time", 1), e.Err)
	}
	if err != nil {
		return nil, usageError{err}
	}
	for _, v := range variants {
		for i := range v.Settings {
			v.Settings[i].Key = "cc"
		}
	}
	return variants, nil
}
