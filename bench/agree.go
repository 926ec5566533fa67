package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/duration"
	"github.com/weir/weir/internal/study/lab"
	"github.com/weir/weir/internal/study/result"
	"github.com/weir/weir/internal/study/scenario"
	"github.com/weir/weir/internal/study/simulate"
)

const (
	agreePath = "two flows on 50 Mbit/s, 40 ms, with a buffer of 500 packets"
	agreeText = `
duration = "%v"
warmup = "%v"
[[link]]
rate = "50Mbit"
buffer = "500pkt"
aqm = %q
[[flow]]
count = 2
rtt = "40ms"
cc = %q
`
	agreeTolerance = 0.05
)

// agreeBench compares the lab with the simulator.
type agreeBench struct {
	controllers []string
	duration    time.Duration
}

func agreeCommand() *cobra.Command {
	var b agreeBench
	cmd := &cobra.Command{
		Use:     "agree",
		Short:   "Each controller in the lab, beside the simulator",
		Example: "  weir-bench agree --cc fast,cubic",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return b.run(cmd.Context(), cmd.OutOrStdout(), cmd.ErrOrStderr())
		},
	}
	var names []string
	for _, law := range cc.Laws() {
		names = append(names, law.Name)
	}
	cmd.Flags().StringSliceVar(&b.controllers, "cc", names, "the controllers to compare")
	cmd.Flags().Var(duration.NewSecondsFlag(&b.duration, 15*time.Second), "duration", "the time of a run, whose first third is not measured")
	return cmd
}

func (b *agreeBench) run(ctx context.Context, out, progress io.Writer) error {
	w := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	fmt.Fprintf(w, "\nTotal goodput of %s, from %v to %v\n\n", agreePath, b.duration/3, b.duration)
	fmt.Fprintln(w, "controller\tlink\tsim\tlab\tdifference\tmean wait, sim / lab\tlab's method")
	var failed []string
	for _, name := range b.controllers {
		fmt.Fprintln(progress, "running", name)
		simulated, emulated, err := b.both(ctx, name)
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		for _, warning := range slices.Concat(simulated.Warnings, emulated.Warnings) {
			fmt.Fprintf(progress, "%s: %s\n", name, warning)
		}
		difference := float64(totalGoodput(emulated)/totalGoodput(simulated)) - 1
		if emulated.Untrusted || math.IsNaN(difference) || math.Abs(difference) > agreeTolerance {
			failed = append(failed, name)
		}
		fmt.Fprintf(w, "%s\t%s\t%v\t%v\t%+.1f%%\t%.1f / %.1f ms\t%s\n", name, linkLaw(name), totalGoodput(simulated), totalGoodput(emulated),
			100*difference, meanWaitMs(simulated), meanWaitMs(emulated), emulated.Method)
	}
	if failed != nil {
		return errors.Join(w.Flush(), fmt.Errorf("not shown to agree within %g%%: %s", 100*agreeTolerance, strings.Join(failed, ", ")))
	}
	return w.Flush()
}

func (b *agreeBench) both(ctx context.Context, controller string) (simulated, emulated *result.Result, err error) {
	variants, err := scenario.Parse("agree", fmt.Appendf(nil, agreeText, b.duration, b.duration/3, linkLaw(controller), controller))
	if err != nil {
		return nil, nil, err
	}
	if emulated, err = lab.Run(ctx, variants[0].Scenario, lab.Options{}); err != nil {
		return nil, nil, err
	}
	simulated, err = simulate.Run(ctx, variants[0].Scenario, nil)
	return simulated, emulated, err
}

// linkLaw gives prices to the controllers that read them from marks.
func linkLaw(controller string) string {
	if name, _, _ := strings.Cut(controller, ":"); name == "primal-dual" || name == "exponential" {
		return "price"
	}
	return "droptail"
}

func totalGoodput(r *result.Result) (total unit.Rate) {
	for _, f := range r.Flows {
		total += f.Goodput
	}
	return total
}

func meanWaitMs(r *result.Result) float64 { return 1000 * r.Links[0].Forward.DelayMean.Seconds() }
