package main

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/weir/weir/bench/internal/flow"
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/duration"
)

// crowdBench measures many connections into one listener, over a bare veth pair.
type crowdBench struct {
	busy, idle, rounds int
	warmup, duration   time.Duration
	profiles           string
}

func crowdCommand() *cobra.Command {
	var b crowdBench
	cmd := &cobra.Command{
		Use:     "crowd",
		Short:   "Many connections into one listener: busy beside one flow, and idle",
		Example: "  weir-bench crowd --idle 0 --rounds 1 --profiles /tmp/profiles",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if b.busy < 0 || b.idle < 0 || b.rounds < 1 || b.duration <= 0 {
				return errors.New("nothing to measure: --rounds and --duration must be positive, and no count negative")
			}
			fmt.Fprintln(cmd.OutOrStdout(), machine())
			return errors.Join(b.runBusy(cmd.OutOrStdout()), b.runIdle(cmd.OutOrStdout()))
		},
	}
	flags := cmd.Flags()
	flags.IntVar(&b.busy, "busy", 1000, "how many connections send as fast as they can")
	flags.IntVar(&b.idle, "idle", 10_000, "how many connections stay idle")
	flags.IntVar(&b.rounds, "rounds", 3, "how many times to measure the busy ones")
	flags.Var(duration.NewSecondsFlag(&b.warmup, 3*time.Second), "warmup", "how long they run before they are measured")
	flags.Var(duration.NewSecondsFlag(&b.duration, 3*time.Second), "duration", "how long they are measured")
	flags.StringVar(&b.profiles, "profiles", "", "write CPU profiles into `DIR`")
	return cmd
}

func (b *crowdBench) runBusy(out io.Writer) error {
	if b.busy == 0 {
		return nil
	}
	rows := []row{{name: fmt.Sprint(b.busy, "-flows")}, {name: "1-flow"}}
	for round := 1; round <= b.rounds; round++ {
		for i, n := range []int{b.busy, 0} {
			f := flow.Flow{Contender: "weir", Warmup: b.warmup, Duration: b.duration, Load: flow.Load{Connections: n}}
			result, err := measureFlow(f, b.profiles, rows[i].name, round)
			if err != nil {
				return err
			}
			rows[i].results = append(rows[i].results, result)
		}
	}
	fmt.Fprintf(out, "\nBusy connections: medians of %d rounds of %v, each after a warm-up of %v\n\n", b.rounds, b.duration, b.warmup)
	if err := writeTable(out, rows); err != nil {
		return err
	}
	slowest := sorted(rows[0].results, func(r flow.Result) unit.Rate { return r.Least.Over(r.Elapsed) })[0]
	_, err := fmt.Fprintf(out, "\nThe slowest connection of any round had %v.\n", slowest)
	return err
}

func (b *crowdBench) runIdle(out io.Writer) error {
	if b.idle == 0 {
		return nil
	}
	const keepAlive = 15 * time.Second // so that every connection sends its share
	f := flow.Flow{Contender: "weir", Warmup: keepAlive, Duration: 2 * keepAlive, Load: flow.Load{Connections: b.idle, Idle: true}}
	r, err := measureFlow(f, b.profiles, "idle", 1)
	if err != nil {
		return err
	}
	each, share := unit.Bytes(b.idle), func(cpu time.Duration) float64 { return 100 * cpu.Seconds() / r.Elapsed.Seconds() }
	_, err = fmt.Fprintf(out, "\n%d idle connections, over %v\n\nlistener: %v each, %.2f%% of a core\ndiallers: %v each, %.2f%% of a core\n",
		b.idle, f.Duration, r.ReceiverMemory/each, share(r.ReceiverCPU), r.SenderMemory/each, share(r.SenderCPU))
	return err
}
