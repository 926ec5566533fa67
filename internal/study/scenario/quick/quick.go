// Package quick writes the scenario that weir lab's flags stand for: one flow on
// one link, run once with each controller.
package quick

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/internal/base/duration"
	"github.com/weir/weir/internal/study/scenario"
)

const (
	// Name is the scenario's name.
	Name = "path"
	// DefaultTime is how long each controller runs, unless the path has a Time or a Size.
	DefaultTime = 15 * time.Second
	// transferTimeout is the time allowed for a transfer of a given size.
	transferTimeout = 10 * time.Minute
)

// A Path holds the flags as they were typed. Rate and RTT are required, unless Netem has them.
type Path struct {
	Rate, RTT, Loss, Buffer, AQM, Netem string
	CC                                  []string // each a list for [SplitControllers]
	Time, Warmup                        string   // a bare number is seconds
	Size                                string
}

// Text is the scenario that the flags stand for.
func (p Path) Text() string {
	var text strings.Builder
	put := func(key, value string) {
		if value != "" {
			fmt.Fprintf(&text, "%s = %q\n", key, value)
		}
	}
	put("description", p.description())
	length, warmup := duration.AssumeSeconds(p.Time), duration.AssumeSeconds(p.Warmup)
	if p.Size == "" {
		length = cmp.Or(length, DefaultTime.String())
		parsed, _ := duration.Parse(length) // a bad one is reported with the rest
		put("duration", length)
		put("warmup", cmp.Or(warmup, (parsed/3).Truncate(time.Millisecond).String()))
	} else {
		put("duration", cmp.Or(length, transferTimeout.String()))
		put("warmup", warmup)
		put("interval", "100ms")
	}
	text.WriteString("\n[[link]]\n")
	put("rate", p.Rate)
	put("loss", p.Loss)
	put("buffer", p.Buffer)
	put("aqm", p.AQM)
	put("netem", p.Netem)
	text.WriteString("\n[[flow]]\n")
	put("rtt", p.RTT)
	put("size", p.Size)
	controllers := p.Controllers()
	if len(controllers) == 0 {
		controllers = []string{cc.Default}
	}
	for i, c := range controllers {
		controllers[i] = strconv.Quote(c)
	}
	fmt.Fprintf(&text, "\n[sweep]\n\"flow.*.cc\" = [%s]\n", strings.Join(controllers, ", "))
	return text.String()
}

func (p Path) description() string {
	var parts []string
	for _, part := range [][2]string{{"", p.Rate}, {"", p.RTT}, {"netem ", p.Netem}, {"loss ", p.Loss}, {"buffer ", p.Buffer}, {"aqm ", p.AQM}, {"size ", p.Size}} {
		if part[1] != "" {
			parts = append(parts, part[0]+part[1])
		}
	}
	return strings.Join(parts, ", ")
}

// Controllers returns those that CC names.
func (p Path) Controllers() []string { return SplitControllers(strings.Join(p.CC, ",")) }

// SplitControllers cuts a list at those commas that do not separate a
// controller's parameters.
func SplitControllers(list string) (controllers []string) {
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

// Variants returns a run for each controller. An error names the flag at fault.
func (p Path) Variants(overrides ...scenario.Override) ([]scenario.Variant, error) {
	variants, err := scenario.Parse(Name, []byte(p.Text()), overrides...)
	if e, ok := errors.AsType[*scenario.Error](err); ok && e.Place != "--set" {
		key := e.Key[strings.LastIndex(e.Key, ".")+1:]
		return nil, fmt.Errorf("--%s: %w", strings.Replace(key, "duration", "time", 1), e.Err)
	}
	if err != nil {
		return nil, err
	}
	for _, v := range variants {
		for i := range v.Settings {
			v.Settings[i].Key = "cc"
		}
	}
	return variants, nil
}
