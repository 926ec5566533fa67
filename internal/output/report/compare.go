package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/weir/weir/internal/output/plot"
)

// compare sets runs side by side.
func compare(views []view) []Block {
	var labels, methods []string
	for _, v := range views {
		labels, methods = append(labels, v.label), append(methods, v.Method)
	}
	blocks := []Block{Paragraph(fmt.Sprintf("Method: %s. There were %d runs.", strings.Join(distinct(methods), "; "), len(views)))}
	blocks = append(blocks, sweepWarnings(views)...)
	return append(blocks, Section{Title: "Comparison", Blocks: []Block{comparisonTable(views), newSweep(labels).charts(views)}})
}

// sweepWarnings gives each warning once, with the runs that it concerns.
func sweepWarnings(views []view) (blocks []Block) {
	var all []string
	for _, v := range views {
		all = append(all, v.Warnings...)
	}
	for _, text := range distinct(all) {
		var labels []string
		for _, v := range views {
			if slices.Contains(v.Warnings, text) {
				labels = append(labels, v.label)
			}
		}
		if len(labels) == len(views) {
			labels = []string{"Every run"}
		}
		blocks = append(blocks, Warning(strings.Join(labels, "; ")+": "+text))
	}
	return blocks
}

func comparisonTable(views []view) Table {
	t := Table{TextColumns: 2, Columns: []string{
		"run", "link", "utilization", "mean queue", "std. dev.", "95th pct. wait", "dropped", "goodput per flow", "Jain's index"}}
	for _, v := range views {
		queues := v.queues()
		for i, q := range queues {
			row := slices.Concat(
				Row(when(i == 0, v.label), when(len(queues) > 1, q.name)),
				[]Cell{utilization.cell(v, q), backlog.cell(v, q)},
				Row(packets(q.StdDev), seconds(q.DelayP95.Seconds()), share(q.Dropped, q.Offered)))
			if i == 0 {
				row = append(row, versus(rate, mean(goodput.values(v.Flows)), v.expectedGoodput()), versus(index, v.fairness(), none))
			}
			t.Rows = append(t.Rows, row)
		}
	}
	return t
}

// expectedGoodput is the model's mean over all flows.
func (v view) expectedGoodput() float64 {
	var total float64
	for _, g := range v.groups() {
		total += float64(len(g.flows)) * goodput.expected(v, g)
	}
	return total / float64(len(v.Flows))
}

// figure is a measurement of some part of a run, and its prediction.
type figure struct {
	part                string
	measured, predicted float64
}

func (s sweep) charts(views []view) Charts {
	perQueue := func(of func(view, queue) (measured, predicted float64)) func(view) []figure {
		return func(v view) (figures []figure) {
			for _, q := range v.queues() {
				measured, predicted := of(v, q)
				figures = append(figures, figure{q.name, measured, predicted})
			}
			return figures
		}
	}
	of := func(m queueMeasure) func(view) []figure {
		return perQueue(func(v view, q queue) (float64, float64) { return m.value(q), m.expected(v, q) })
	}
	swing := perQueue(func(_ view, q queue) (float64, float64) { return q.StdDev, none })
	rates := func(v view) (figures []figure) {
		for _, g := range v.groups() {
			figures = append(figures, figure{g.Name, mean(goodput.values(g.flows)), goodput.expected(v, g)})
		}
		return figures
	}
	jain := func(v view) []figure { return []figure{{"", v.fairness(), none}} }
	return slices.Concat(
		overlays(views),
		nearOne(s.chart("Utilization", utilization.axis, views, of(utilization))),
		s.chart("Mean queue", backlog.axis, views, of(backlog)),
		s.chart("Standard deviation of the queue", backlog.axis, views, swing),
		s.chart("Mean rate of a flow", goodput.axis, views, rates),
		nearOne(s.chart("Fairness", plot.Axis{Label: "Jain's index"}, views, jain)),
		tradeOff(views),
	)
}

// nearOne fits charts of fractions to the tenths below one that they use.
func nearOne(charts Charts) Charts {
	for i, c := range charts {
		least := 1.0
		for _, s := range c.Series {
			for _, y := range s.Y {
				if y < least {
					least = y
				}
			}
		}
		charts[i].Y.Min, charts[i].Y.Max = max(math.Floor(10*least-0.1)/10, 0), max(peak(c.Series, math.Inf(-1)), 1)
	}
	return charts
}

// overlays draws a few runs over one another in time, which shows at a glance
// which of them settle.
func overlays(views []view) Charts {
	const most = 4 // runs
	first := views[0]
	if len(views) > most || slices.ContainsFunc(views, func(v view) bool {
		return v.Scenario.Duration != first.Scenario.Duration || v.Scenario.Warmup != first.Scenario.Warmup || len(v.Links) == 0
	}) {
		return nil
	}
	var legend, queues, windows []plot.Series
	for run, v := range views {
		line := func(at func(int) float64) plot.Series {
			s := v.sample(at)
			s.Name, s.Color = v.label, plot.Palette(run)
			return s
		}
		legend = append(legend, plot.Series{Name: v.label, Color: plot.Palette(run)})
		longest := slices.MaxFunc(v.queues(), func(a, b queue) int { return cmp.Compare(a.Mean, b.Mean) })
		queues = append(queues, line(func(i int) float64 { return backlog.at(longest, i) }))
		if len(v.Flows) > 0 {
			windows = append(windows, line(func(i int) float64 { return window.at(v.Flows[0], i) }))
		}
	}
	// The wider swings go underneath, but the legend keeps the order of the runs.
	for _, series := range [][]plot.Series{queues, windows} {
		slices.SortStableFunc(series, func(a, b plot.Series) int { return cmp.Compare(travel(b), travel(a)) })
	}
	return append(first.timeChart("Longest queue", backlog.axis, slices.Concat(legend, queues), nil),
		first.timeChart("Window of the first flow", window.axis, slices.Concat(legend, windows), nil)...)
}

// travel returns how far a series moves up and down.
func travel(s plot.Series) (total float64) {
	for i := 1; i < len(s.Y); i++ {
		if d := math.Abs(s.Y[i] - s.Y[i-1]); d > 0 {
			total += d
		}
	}
	return total
}

// chart plots figures across the runs, with a line for each part.
func (s sweep) chart(title string, y plot.Axis, views []view, figures func(view) []figure) Charts {
	c := plot.Chart{Title: title, X: s.axis, Y: y}
	kind := plot.LinePoints
	if s.axis.Names != nil {
		kind = plot.Points
	}
	var predicted []plot.Series
	for _, run := range s.order() {
		parts := figures(views[run])
		for _, f := range parts {
			name := strings.Trim(s.lines[run]+", "+when(len(parts) > 1, f.part), ", ")
			i := slices.IndexFunc(c.Series, func(s plot.Series) bool { return s.Name == name })
			if i < 0 {
				i = len(c.Series)
				c.Series = append(c.Series, plot.Series{Name: name, Kind: kind, Color: plot.Palette(i)})
				predicted = append(predicted, plot.Series{Dashed: true, Color: plot.Palette(i)})
			}
			x := s.x[run]
			c.Series[i].Add(x, f.measured)
			if kind == plot.Points { // nothing lies between names
				predicted[i].X = append(predicted[i].X, x-0.25, x+0.25, none)
				predicted[i].Y = append(predicted[i].Y, f.predicted, f.predicted, none)
			} else {
				predicted[i].Add(x, f.predicted)
			}
		}
	}
	return withModel(c, predicted)
}

// order returns the runs' indexes from left to right.
func (s sweep) order() []int {
	runs := make([]int, len(s.x))
	for i := range runs {
		runs[i] = i
	}
	slices.SortStableFunc(runs, func(a, b int) int { return cmp.Compare(s.x[a], s.x[b]) })
	return runs
}

// tradeOff plots each run's throughput against the delay that it cost.
func tradeOff(views []view) Charts {
	const most = 8 // runs; more have neither their own colour nor room in the legend
	if len(views) > most {
		return nil
	}
	c := plot.Chart{Title: "Throughput against delay", Y: plot.Axis{Label: "goodput per flow", Unit: "bit/s", Zero: true},
		X: plot.Axis{Label: "mean wait in the slowest queue", Unit: "s", Zero: true}}
	for _, v := range views {
		var wait float64
		for _, q := range v.queues() {
			wait = max(wait, q.DelayMean.Seconds())
		}
		s := plot.Series{Name: v.label, Kind: plot.Points}
		s.Add(wait, mean(goodput.values(v.Flows)))
		c.Series = append(c.Series, s)
	}
	return worthShowing(c)
}
