package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/duration"
	"github.com/weir/weir/internal/output/table"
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
	fmt.Fprintf(out, "\nTotal goodput of %s, from %v to %v\n\n", agreePath, b.duration/3, b.duration)
	t := table.New([]string{"controller", "link"}, "sim", "lab", "difference", "mean wait, sim / lab", "lab's method")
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
		t.Add(name, linkLaw(name), totalGoodput(simulated).String(), totalGoodput(emulated).String(), fmt.Sprintf("%+.1f%%", 100*difference),
			fmt.Sprintf("%.1f / %.1f ms", meanWaitMs(simulated), meanWaitMs(emulated)), emulated.Method)
	}
	if failed != nil {
		return errors.Join(t.Write(out), fmt.Errorf("not shown to agree within %g%%: %s", 100*agreeTolerance, strings.Join(failed, ", ")))
	}
	return t.Write(out)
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
