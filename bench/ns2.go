package main

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/weir/weir/bench/internal/ns2"
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/duration"
	"github.com/weir/weir/internal/base/stat"
	"github.com/weir/weir/internal/output/table"
)

// ns2Bench compares weir's simulator with ns-2.
type ns2Bench struct {
	cases    []string
	seeds    int
	duration time.Duration
}

func ns2Command() *cobra.Command {
	var b ns2Bench
	cmd := &cobra.Command{
		Use:     "ns2",
		Short:   "Reno, Vegas, RED, PI and REM, beside ns-2's",
		Example: "  weir-bench ns2 --cases red,pi --seeds 1",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return b.run(cmd.OutOrStdout(), cmd.ErrOrStderr()) },
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&b.cases, "cases", dumbbellNames(), "what to compare")
	flags.IntVar(&b.seeds, "seeds", 3, "how many runs of each to average")
	flags.Var(duration.NewSecondsFlag(&b.duration, 200*time.Second), "duration", "the simulated time of a run, whose second half is measured")
	return cmd
}

func dumbbellNames() (names []string) {
	for _, d := range ns2.Dumbbells() {
		names = append(names, d.Name)
	}
	return names
}

func (b *ns2Bench) run(out, progress io.Writer) error {
	if b.seeds < 1 || b.duration < time.Second {
		return errors.New("nothing to measure: give at least one seed and one second")
	}
	fmt.Fprintf(out, "\nweir / ns-2, simulated: means over %d seeds of the second half of %v; * differs by over 10%%\n\n", b.seeds, b.duration)
	var titles []string
	for _, c := range ns2Columns {
		titles = append(titles, c.title)
	}
	t := table.New([]string{"case"}, titles...)
	for _, name := range b.cases {
		i := slices.Index(dumbbellNames(), name)
		if i < 0 {
			return fmt.Errorf("unknown case %q: choose from %s", name, strings.Join(dumbbellNames(), ", "))
		}
		fmt.Fprintln(progress, "running", name)
		cells, err := b.compare(ns2.Dumbbells()[i])
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		t.Add(append([]string{name}, cells...)...)
	}
	return t.Write(out)
}

// compare returns a cell for each column.
func (b *ns2Bench) compare(d ns2.Dumbbell) (cells []string, err error) {
	var means [len(ns2Columns)][2]float64
	for seed := 1; seed <= b.seeds; seed++ {
		r := ns2.Run{Dumbbell: d, Seed: uint64(seed), Warmup: b.duration / 2, Duration: b.duration}
		for side, simulate := range []func() (ns2.Outcome, error){r.Weir, r.NS} {
			o, err := simulate()
			if err != nil {
				return nil, err
			}
			for i, c := range ns2Columns {
				means[i][side] += c.of(o) / float64(b.seeds)
			}
		}
	}
	for i, c := range ns2Columns {
		ours, theirs := means[i][0], means[i][1]
		cell := fmt.Sprintf("%.*f / %.*f", c.decimals, ours, c.decimals, theirs)
		if math.Abs(ours-theirs) > 0.1*theirs {
			cell += " *"
		}
		cells = append(cells, cell)
	}
	return cells, nil
}

var ns2Columns = [...]struct {
	title    string
	decimals int
	of       func(ns2.Outcome) float64
}{
	{"utilization", 3, func(o ns2.Outcome) float64 { return o.Utilization }},
	{"queue, packets", 1, func(o ns2.Outcome) float64 { return o.Queue }},
	{"dropped or marked, %", 3, func(o ns2.Outcome) float64 { return 100 * o.Signals }},
	{"nearer flows, Mbit/s", 2, func(o ns2.Outcome) float64 { return meanMbit(o.Goodput[:(len(o.Goodput)+1)/2]) }},
	{"farther flows, Mbit/s", 2, func(o ns2.Outcome) float64 { return meanMbit(o.Goodput[len(o.Goodput)/2:]) }},
	{"Jain", 3, func(o ns2.Outcome) float64 { return stat.Jain(o.Goodput) }},
}

func meanMbit(rates []unit.Rate) (mean float64) {
	for _, r := range rates {
		mean += float64(r/unit.Mbit) / float64(len(rates))
	}
	return mean
}
