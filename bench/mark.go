package main

import (
	"errors"
	"fmt"
	"io"
	"runtime"
	"runtime/debug"
	"time"

	"github.com/spf13/cobra"

	"github.com/weir/weir/bench/internal/priced"
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/duration"
	"github.com/weir/weir/internal/base/stat"
	"github.com/weir/weir/internal/output/table"
)

func markCommand() *cobra.Command {
	e := priced.Experiment{Rate: 200 * unit.Mbit}
	const flows, shortest, longest = 8, 20 * time.Millisecond, 120 * time.Millisecond
	for i := range time.Duration(flows) {
		e.RTTs = append(e.RTTs, shortest+(longest-shortest)*i/(flows-1))
	}
	cmd := &cobra.Command{
		Use:   "mark",
		Short: "Eight flows through a router under weir mark: utilization, fairness and queue",
		Args:  cobra.NoArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return runMark(cmd.OutOrStdout(), e) },
	}
	flags := cmd.Flags()
	flags.StringVar(&e.Weir, "weir", "bin/weir", "the `PROGRAM` that marks")
	flags.StringVar(&e.Controller, "cc", "primal-dual", "the flows' controller")
	flags.StringVar(&e.Law, "aqm", "price", "the router's law")
	flags.Var(duration.NewSecondsFlag(&e.Warmup, 30*time.Second), "warmup", "how long the flows run before they are measured")
	flags.Var(duration.NewSecondsFlag(&e.Duration, 20*time.Second), "duration", "how long they are measured")
	return cmd
}

func runMark(out io.Writer, e priced.Experiment) error {
	if e.Duration <= 0 || e.Warmup < 0 {
		return errors.New("nothing to measure: give a positive duration")
	}
	fmt.Fprintf(out, "%s flows through an emulated %v under %s: %v after a warm-up of %v\n%s\n\n",
		e.Controller, e.Rate, e.Law, e.Duration, e.Warmup, machine())
	// The shaper and both ends of every flow share this process. Whatever stalls
	// it makes a gap and then a burst, which would be blamed on the marker.
	runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + len(e.RTTs))
	debug.SetGCPercent(-1)
	debug.SetMemoryLimit(int64(2 * unit.GiB))
	o, err := e.Run()
	if err != nil {
		return err
	}
	flows := table.New([]string{"rtt"}, "goodput")
	for i, rtt := range e.RTTs {
		flows.Add(rtt.Round(time.Millisecond).String(), o.Goodputs[i].String())
	}
	link := table.New([]string{"", ""})
	link.Add("utilization", fmt.Sprintf("%.3f", o.Utilization))
	link.Add("Jain's index", fmt.Sprintf("%.4f", stat.Jain(o.Goodputs)))
	link.Add("mean queue", o.Queue.Round(time.Microsecond).String())
	link.Add("drops", fmt.Sprint(o.Drops))
	link.Add("stalled by the machine", o.Stalled.Round(time.Millisecond).String())
	for _, doubt := range o.Doubts {
		link.Add("doubt", doubt)
	}
	_, err = fmt.Fprintf(out, "%v\n%v", flows, link)
	return err
}
