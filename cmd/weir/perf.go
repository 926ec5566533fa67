package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/duration"
	"github.com/weir/weir/internal/service/client"
	"github.com/weir/weir/internal/service/location"
	"github.com/weir/weir/internal/service/perf"
)

type perfCommand struct {
	options
	test perf.Test
}

func newPerf() *cobra.Command {
	c := perfCommand{test: perf.Test{Duration: 10 * time.Second, Interval: time.Second}}
	cmd := &cobra.Command{
		Use:   "perf weir://HOST[:PORT]",
		Short: "Measure the path to a daemon",
		Long: `Measure the path to a daemon, from memory to memory, printing a line a second.
Goodput is counted by the receiver; the window, round-trip time and loss are the
sender's, whichever end that is. --limit is shared equally among the flows.`,
		Example: `  weir perf weir://far.example --key-file key
  weir perf weir://far.example -R -P 4 -t 30s --cc cubic
  weir perf weir://far.example --json | jq .goodput_bits_per_second`,
		Args: arguments(1, 1, "one daemon, as weir://HOST[:PORT]"),
		RunE: func(cmd *cobra.Command, args []string) error { return c.run(cmd.Context(), args[0]) },
	}
	c.register(cmd)
	c.registerPeer(cmd)
	cmd.Flags().VarP((*testDuration)(&c.test.Duration), "time", "t", "how long to run; a bare number is seconds")
	cmd.Flags().IntVarP(&c.test.Flows, "parallel", "P", 1, "run this many `FLOWS` at once")
	cmd.Flags().BoolVarP(&c.test.Reverse, "reverse", "R", false, "have the daemon send")
	return cmd
}

func (c *perfCommand) run(ctx context.Context, target string) error {
	address, err := location.ParseDaemon(target)
	if err != nil {
		return usageError{err}
	}
	if c.test.Flows < 1 || c.test.Flows > perf.MaxFlows {
		return usagef("-P must be from 1 to %d", perf.MaxFlows)
	}
	var out printer
	var intervals []perf.Span
	unpriced := unpricedWarning{log: c.logger()}
	c.test.Report = func(s perf.Span) {
		for _, m := range s.Flows {
			unpriced.check(m.Mode)
		}
		if c.json {
			intervals = append(intervals, perf.Span{Start: s.Start, End: s.End, Total: s.Total})
			return
		}
		if s.Start == 0 {
			out.linef(perfColumns, "seconds", "goodput", "window", "rtt", "loss")
		}
		printMeasure(&out, fmt.Sprintf("%.1f-%.1f", s.Start.Seconds(), s.End.Seconds()), s.Total)
	}
	return c.withClient(address, func(to client.Client) error {
		whole, err := c.test.Run(ctx, to)
		if err != nil {
			return err
		}
		if c.json {
			out.json(newPerfJSON(c.test, whole, intervals))
		} else {
			printPerfSummary(&out, whole)
		}
		return out.err
	})
}

const perfColumns = "%-11s %12v %9v %10s %7s"

func printMeasure(out *printer, label string, m perf.Measure) {
	out.linef(perfColumns, label, m.Goodput, m.Window, milliseconds(m.RTT), percent(m.Loss()))
}

func printPerfSummary(out *printer, whole perf.Span) {
	out.linef("")
	if len(whole.Flows) > 1 {
		for i, m := range whole.Flows {
			printMeasure(out, "flow "+strconv.Itoa(i+1), m)
		}
	}
	printMeasure(out, "total", whole.Total)
	out.linef("%v received in %.1f s under %s; minimum rtt %s",
		whole.Total.Bytes, whole.End.Seconds(), printable(whole.Total.Controller), milliseconds(whole.Total.MinRTT))
}

// testDuration is a flag for a time above zero.
type testDuration time.Duration

func (d *testDuration) String() string { return time.Duration(*d).String() }

func (*testDuration) Type() string { return "TIME" }

func (d *testDuration) Set(text string) error {
	parsed, err := duration.ParseSeconds(text)
	if err != nil || parsed <= 0 {
		return errors.New("write a positive time, such as 10s or 2m")
	}
	*d = testDuration(parsed)
	return nil
}

type perfJSON struct {
	Controller string  `json:"cc"`
	Reverse    bool    `json:"reverse"`
	Seconds    float64 `json:"duration_seconds"`
	measureJSON
	Flows     []measureJSON  `json:"flows"`
	Intervals []intervalJSON `json:"intervals"`
}

type intervalJSON struct {
	Start float64 `json:"start_seconds"`
	End   float64 `json:"end_seconds"`
	measureJSON
}

type measureJSON struct {
	Bytes       unit.Bytes `json:"bytes"`
	Goodput     unit.Rate  `json:"goodput_bits_per_second"`
	Window      unit.Bytes `json:"window_bytes"`
	RTT         float64    `json:"rtt_seconds"`
	MinRTT      float64    `json:"min_rtt_seconds"`
	PacketsSent int64      `json:"sent_packets"`
	PacketsLost int64      `json:"lost_packets"`
	Loss        float64    `json:"loss_ratio"`
}

func newPerfJSON(test perf.Test, whole perf.Span, intervals []perf.Span) perfJSON {
	j := perfJSON{Controller: whole.Total.Controller, Reverse: test.Reverse, Seconds: whole.End.Seconds(), measureJSON: newMeasureJSON(whole.Total)}
	for _, m := range whole.Flows {
		j.Flows = append(j.Flows, newMeasureJSON(m))
	}
	for _, s := range intervals {
		j.Intervals = append(j.Intervals, intervalJSON{Start: s.Start.Seconds(), End: s.End.Seconds(), measureJSON: newMeasureJSON(s.Total)})
	}
	return j
}

func newMeasureJSON(m perf.Measure) measureJSON {
	return measureJSON{
		Bytes: m.Bytes, Goodput: m.Goodput, Window: m.Window, RTT: m.RTT.Seconds(), MinRTT: m.MinRTT.Seconds(),
		PacketsSent: m.PacketsSent, PacketsLost: m.PacketsLost, Loss: m.Loss(),
	}
}
