package main

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/internal/service/demo"
	"github.com/weir/weir/internal/service/perf"
	"github.com/weir/weir/internal/study/scenario/quick"
)

const (
	defaultContest = "auto,fast,cubic"
	maxContestants = 16
)

// compete is weir demo --keep-running.
func (c *demoCommand) compete(ctx context.Context) error {
	names := quick.SplitControllers(cmp.Or(c.controller, defaultContest))
	controllers, err := parseContestants(names)
	if err != nil {
		return err
	}
	c.controller = "" // each flow has its own
	return c.watched(func(d demo.Demo, page string) error {
		if !c.json {
			c.out.linef("Sending to a daemon on loopback until interrupted. Each column is one flow's goodput.")
			c.describe(d.Path, page)
			c.out.linef("%s", contestRow("seconds", names, "rtt"))
		}
		ctx, stop := context.WithCancel(ctx)
		defer stop()
		began := time.Now()
		err := d.Compete(ctx, controllers, func(flows []perf.Measure) {
			c.printStandings(time.Since(began), flows)
			if c.out.err != nil {
				stop()
			}
		})
		return cmp.Or(err, c.out.err)
	})
}

func parseContestants(names []string) ([]cc.Algorithm, error) {
	if len(names) == 0 || len(names) > maxContestants {
		return nil, usagef("--cc: name from 1 to %d controllers, such as %s", maxContestants, defaultContest)
	}
	controllers := make([]cc.Algorithm, len(names))
	for i, name := range names {
		var err error
		if controllers[i], err = cc.Parse(name); err != nil {
			return nil, usageError{err}
		}
	}
	return controllers, nil
}

func (c *demoCommand) printStandings(elapsed time.Duration, flows []perf.Measure) {
	standings := standingsJSON{Seconds: elapsed.Seconds()}
	var goodputs []string
	var rtt time.Duration
	for _, m := range flows {
		standings.Flows = append(standings.Flows, contestantJSON{m.Controller, newMeasureJSON(m)})
		goodputs = append(goodputs, m.Goodput.String())
		rtt += m.RTT / time.Duration(len(flows))
	}
	if c.json {
		c.out.json(standings)
		return
	}
	c.out.linef("%s", contestRow(fmt.Sprintf("%.0f", elapsed.Seconds()), goodputs, milliseconds(rtt)))
}

func contestRow(seconds string, flows []string, rtt string) string {
	var cells strings.Builder
	for _, cell := range flows {
		fmt.Fprintf(&cells, " %14s", cell)
	}
	return fmt.Sprintf("%7s%s %9s", seconds, &cells, rtt)
}

type standingsJSON struct {
	Seconds float64          `json:"end_seconds"`
	Flows   []contestantJSON `json:"flows"`
}

type contestantJSON struct {
	Controller string `json:"cc"`
	measureJSON
}
