package main

import (
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/weir/weir/bench/internal/flow"
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/output/table"
)

// row is what one contender did in every round.
type row struct {
	name    string
	results []flow.Result
}

// writeTable prints medians, and how the first row's goodput compares with each.
func writeTable(out io.Writer, rows []row) error {
	t := table.New([]string{"contender"}, "goodput", "range", rows[0].name+" / this", "sender CPU", "receiver CPU")
	first := median(sorted(rows[0].results, flow.Result.Goodput))
	for _, r := range rows {
		rates := sorted(r.results, flow.Result.Goodput)
		t.Add(r.name, median(rates).String(), fmt.Sprintf("%v to %v", rates[0], rates[len(rates)-1]),
			fmt.Sprintf("%.2f", float64(first/median(rates))),
			fmt.Sprintf("%.2f s/GB", median(sorted(r.results, flow.Result.SenderCost)).Seconds()),
			fmt.Sprintf("%.2f s/GB", median(sorted(r.results, flow.Result.ReceiverCost)).Seconds()))
	}
	return t.Write(out)
}

type figure interface{ unit.Rate | time.Duration }

// sorted returns one figure of each result, least first.
func sorted[T figure](results []flow.Result, of func(flow.Result) T) []T {
	figures := make([]T, len(results))
	for i, r := range results {
		figures[i] = of(r)
	}
	slices.Sort(figures)
	return figures
}

func median[T figure](sorted []T) T {
	n := len(sorted)
	return (sorted[(n-1)/2] + sorted[n/2]) / 2
}
