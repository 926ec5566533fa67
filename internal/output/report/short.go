package report

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/weir/weir/internal/output/plot"
	"github.com/weir/weir/internal/study/result"
)

func (v view) shortSection() Section {
	if len(v.Short) == 0 {
		return Section{}
	}
	return Section{Title: "Short transfers", Blocks: []Block{v.shortTable(), v.shortCharts()}}
}

func (v view) shortTable() Table {
	t := Table{Caption: "Completion times, from dialling to the last byte", TextColumns: 1,
		Columns: []string{"group", "size up to", "transfers", "mean", "median", "99th pct.", "goodput"}}
	for _, s := range v.Short {
		name := Cell{Text: v.groupName(s.Group), Note: fmt.Sprintf("%d of %d finished", s.Finished, s.Started), Color: v.groupColor(s.Group)}
		if len(s.Classes) == 0 {
			t.Rows = append(t.Rows, []Cell{name})
		}
		for _, c := range s.Classes {
			t.Rows = append(t.Rows, append([]Cell{name}, Row(c.UpTo.String(), strconv.Itoa(c.Count),
				seconds(c.Mean.Seconds()), seconds(c.Median.Seconds()), seconds(c.P99.Seconds()), c.Goodput.String())...))
			name = Cell{}
		}
	}
	return t
}

func (v view) shortCharts() Charts {
	if !slices.ContainsFunc(v.Short, func(s result.Short) bool { return len(s.Classes) > 1 }) {
		return nil // the table says it all
	}
	sizes := plot.Axis{Label: "size, up to", Unit: "B", Log: true}
	times := plot.Chart{Title: "Completion time: median to 99th percentile", X: sizes, Y: plot.Axis{Label: "time", Unit: "s", Log: true}}
	rates := plot.Chart{Title: "Mean goodput of a transfer", X: sizes, Y: plot.Axis{Label: "goodput", Unit: "bit/s", Log: true}}
	for _, s := range v.Short {
		median := plot.Series{Name: v.groupName(s.Group), Kind: plot.LinePoints, Color: v.groupColor(s.Group)}
		speed, tail := median, plot.Series{Kind: plot.Band, Color: median.Color}
		for _, c := range s.Classes {
			median.Add(float64(c.UpTo), c.Median.Seconds())
			tail.Add(float64(c.UpTo), c.P99.Seconds())
			speed.Add(float64(c.UpTo), float64(c.Goodput))
		}
		tail.Low = median.Y
		times.Series = append(times.Series, tail, median)
		rates.Series = append(rates.Series, speed)
	}
	return worthShowing(times, rates)
}
