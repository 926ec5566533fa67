package main

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"github.com/weir/weir/internal/output/progress"
	"github.com/weir/weir/internal/study/result"
	"github.com/weir/weir/internal/study/scenario"
	"github.com/weir/weir/internal/study/simulate"
)

func newSim() *cobra.Command {
	var e experiment
	cmd := &cobra.Command{
		Use:   "sim SCENARIO",
		Short: "Simulate a scenario with the real engine and controllers",
		Long: `Simulate a scenario with the real engine and controllers, in virtual time.
SCENARIO is a TOML file, or the name of a built-in one. The same seed gives the
same result. The runs of a sweep are spread over the cores.`,
		Example: `  weir sim --list
  weir sim dumbbell --report dumbbell.html
  weir sim dumbbell --set link.core.rate=1Gbit --set 'flow.*.cc=cubic'
  weir sim dumbbell --print > mine.toml             # a start for your own
  weir sim mine.toml --json | jq .jain_index`,
		RunE: func(cmd *cobra.Command, args []string) error {
			return e.run(cmd.Context(), args, func(variants []scenario.Variant) ([]*result.Result, error) {
				return simulateAll(cmd.Context(), variants)
			})
		},
	}
	e.register(cmd)
	return cmd
}

// totalDuration is in nanoseconds.
func totalDuration(variants []scenario.Variant) (total float64) {
	for _, v := range variants {
		total += float64(v.Duration)
	}
	return total
}

func simulateAll(ctx context.Context, variants []scenario.Variant) ([]*result.Result, error) {
	total := totalDuration(variants)
	var done atomic.Int64
	var status progress.Line
	status.ShowFraction("simulating", func() float64 { return float64(done.Load()) / total })
	defer status.Stop()
	results, err := simulate.Sweep(ctx, variants, func(passed time.Duration) { done.Store(int64(passed)) })
	if errors.Is(err, simulate.ErrKernel) {
		err = usageError{err}
	}
	return results, err
}
