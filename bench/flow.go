package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/weir/weir/bench/internal/contender"
	"github.com/weir/weir/bench/internal/flow"
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/duration"
)

// flowBench measures one flow at a time over a bare veth pair, where only the
// CPU sets the speed.
type flowBench struct {
	contenders []string
	rounds     int
	warmup     time.Duration
	duration   time.Duration
	profiles   string
	pace       string
	load       flow.Load
}

func flowCommand() *cobra.Command {
	var b flowBench
	cmd := &cobra.Command{
		Use:     "flow",
		Short:   "One flow over bare veth: goodput and CPU cost",
		Example: "  weir-bench flow --contenders weir,tcp-tls --rounds 1 --duration 10s --profiles /tmp/profiles",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return b.run(cmd.OutOrStdout(), cmd.ErrOrStderr()) },
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&b.contenders, "contenders", contender.Names(), "what to measure; ratios are of the first to the others")
	flags.IntVar(&b.rounds, "rounds", 5, "how many times to measure each")
	flags.Var(duration.NewSecondsFlag(&b.warmup, time.Second), "warmup", "how long a flow runs before it is measured")
	flags.Var(duration.NewSecondsFlag(&b.duration, 2*time.Second), "duration", "how long it is measured")
	flags.StringVar(&b.pace, "pace", "", "have the application write at `RATE`, and not as fast as it can")
	flags.StringVar(&b.profiles, "profiles", "", "write a CPU profile of each end of each flow into `DIR`")
	return cmd
}

func (b *flowBench) check() (err error) {
	if b.pace != "" {
		if b.load.Pace, err = unit.ParseRate(b.pace); err != nil {
			return fmt.Errorf("--pace: %w", err)
		}
		b.contenders = slices.DeleteFunc(b.contenders, func(name string) bool { return name == "ceiling" })
	}
	if len(b.contenders) == 0 || b.rounds < 1 || b.duration <= 0 || b.warmup < 0 {
		return errors.New("nothing to measure: give at least one contender and one round, and a positive duration")
	}
	for _, name := range b.contenders {
		if _, err := contender.Find(name); err != nil {
			return err
		}
	}
	return nil
}

func (b *flowBench) run(out, progress io.Writer) error {
	if err := b.check(); err != nil {
		return err
	}
	// Contenders take turns, so that a slow spell of the machine hits them all.
	rows := make([]row, len(b.contenders))
	for round := 1; round <= b.rounds; round++ {
		for i, name := range b.contenders {
			result, err := measureFlow(flow.Flow{Contender: name, Warmup: b.warmup, Duration: b.duration, Load: b.load}, b.profiles, name, round)
			if err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
			fmt.Fprintf(progress, "round %d of %d: %-8s %v\n", round, b.rounds, name, result.Goodput())
			rows[i] = row{name, append(rows[i].results, result)}
		}
	}
	fmt.Fprintf(out, "\nOne flow over veth, MTU %d: medians of %d rounds of %v, each after a warm-up of %v\n%s\n\n",
		contender.MTU, b.rounds, b.duration, b.warmup, machine())
	return writeTable(out, rows)
}

// measureFlow runs f on a path of its own, so that it inherits no socket or cached
// route metrics from the one before. Any profiles are named for the case and round.
func measureFlow(f flow.Flow, profiles, name string, round int) (flow.Result, error) {
	if profiles != "" {
		if err := os.MkdirAll(profiles, 0o777); err != nil {
			return flow.Result{}, err
		}
		f.Profile = filepath.Join(profiles, fmt.Sprintf("%s-%d", name, round))
	}
	path, err := flow.BareVeth()
	if err != nil {
		return flow.Result{}, err
	}
	defer path.Close()
	return f.Measure(path)
}
