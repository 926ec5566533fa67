package report

import (
	"math"
	"slices"

	"github.com/weir/weir/internal/output/plot"
	"github.com/weir/weir/internal/study/result"
)

func (v view) flowNote() Paragraph {
	banded := slices.ContainsFunc(v.groups(), func(g group) bool { return len(g.traced()) > 1 })
	return Paragraph("Points are " + span(v.Scenario.Interval) + " apart." +
		when(banded, " Each line is the first flow of a group, and its shading spans the group's first few.") +
		when(len(v.predicted) > 0, " The model's window is rate times round trip; a paced sender may keep a larger one."))
}

func (v view) linkNote() Paragraph {
	return "Lines are means over each interval. The queue is shaded up to its peak in the interval."
}

func (v view) flowCharts() Charts {
	var charts Charts
	for _, m := range []flowMeasure{window, goodput, roundTrip, flowPrice} {
		var measured, predicted []plot.Series
		for _, g := range v.groups() {
			measured = append(measured, v.groupSeries(m, g)...)
			predicted = append(predicted, v.modelSeries(m.prediction(g), g.color))
		}
		charts = append(charts, v.timeChart(m.title, m.axis, measured, predicted)...)
	}
	return append(charts, v.shareChart()...)
}

// traced returns the flows that have series.
func (g group) traced() []result.Flow {
	return slices.DeleteFunc(slices.Clone(g.flows), func(f result.Flow) bool { return f.Series == nil })
}

// groupSeries draws one flow within the range of its fellows. A line for each
// would be a tangle, and their mean would hide oscillations that are out of step.
func (v view) groupSeries(m flowMeasure, g group) []plot.Series {
	flows := g.traced()
	if len(flows) == 0 {
		return nil
	}
	line := v.sample(func(i int) float64 { return m.at(flows[0], i) })
	line.Name, line.Color = g.Name, g.color
	if len(flows) == 1 {
		return []plot.Series{line}
	}
	band := plot.Series{Kind: plot.Band, Color: line.Color}
	for i, x := range line.X {
		low, high := math.Inf(1), math.Inf(-1) // which leave a gap
		for _, f := range flows {
			if y := m.at(f, i); !math.IsNaN(y) {
				low, high = min(low, y), max(high, y)
			}
		}
		band.Add(x, high)
		band.Low = append(band.Low, low)
	}
	return []plot.Series{band, line}
}

// shareChart shows every flow, including those that have no series.
func (v view) shareChart() Charts {
	if len(v.Flows) < 3 {
		return nil
	}
	c := plot.Chart{Title: "Mean rate of every flow", Y: goodput.axis,
		X: plot.Axis{Label: "flow", Min: 0, Max: max(float64(len(v.Flows)+1), 8)}}
	var predicted []plot.Series
	var n float64
	for _, g := range v.groups() {
		s := plot.Series{Name: g.Name, Kind: plot.Points, Color: g.color}
		for _, y := range goodput.values(g.flows) {
			n++
			s.Add(n, y)
		}
		c.Series = append(c.Series, s)
		y := goodput.expected(v, g)
		predicted = append(predicted, plot.Series{X: []float64{s.X[0] - 0.5, n + 0.5}, Y: []float64{y, y}, Color: s.Color, Dashed: true})
	}
	return withModel(c, predicted)
}

func (v view) linkCharts() Charts {
	var charts Charts
	for _, m := range []*queueMeasure{&backlog, &utilization, &linkPrice, &probability} {
		var measured, predicted []plot.Series
		for i, q := range v.queues() {
			line := v.sample(func(i int) float64 { return m.at(q, i) })
			line.Name, line.Color = q.name, plot.Palette(i)
			if m == &backlog {
				peaks := plot.Series{Kind: plot.Band, Color: line.Color, X: line.X, Low: line.Y}
				for _, p := range q.Series {
					peaks.Y = append(peaks.Y, p.Max)
				}
				measured = append(measured, peaks)
			}
			measured = append(measured, line)
			predicted = append(predicted, v.modelSeries(m.prediction(q), line.Color))
		}
		charts = append(charts, v.timeChart(m.title, m.axis, measured, predicted)...)
	}
	return charts
}

// sample returns a series with a point for each interval.
func (v view) sample(at func(i int) float64) (s plot.Series) {
	for i, t := range v.Times {
		s.Add(t.Seconds(), at(i))
	}
	return s
}

// modelSeries returns a level dashed line for each equilibrium.
func (v view) modelSeries(p prediction, color plot.Color) plot.Series {
	s := plot.Series{Color: color, Dashed: true}
	for i, e := range v.predicted {
		if i > 0 && (e.From != v.predicted[i-1].To || p(e) != p(v.predicted[i-1])) {
			s.Add(none, none)
		}
		s.Add(e.From.Seconds(), p(e))
		s.Add(e.To.Seconds(), p(e))
	}
	return s
}

// timeChart returns a chart of the whole run, unless there is nothing to show.
func (v view) timeChart(title string, y plot.Axis, measured, predicted []plot.Series) Charts {
	warmup := v.Scenario.Warmup.Seconds()
	c := plot.Chart{
		Title: title, X: plot.Axis{Label: "time", Unit: "s", Max: v.Scenario.Duration.Seconds()}, Y: y,
		Spans: []plot.Span{{To: warmup, Label: "warm-up"}},
	}
	// Bands go under all the lines.
	c.Series = slices.SortedStableFunc(slices.Values(measured), func(a, b plot.Series) int { return int(b.Kind - a.Kind) })
	// An overshoot at start-up must not flatten the rest.
	settled := max(peak(measured, min(warmup, c.X.Max/4)), peak(predicted, 0))
	if settled > 0 && peak(measured, 0) > 4*settled {
		c.Y.Max = 2 * settled
		c.Title += " (start-up runs off the scale)"
	}
	return withModel(c, predicted)
}

// peak returns the greatest value after some time.
func peak(series []plot.Series, after float64) (most float64) {
	for _, s := range series {
		for i, x := range s.X[:min(len(s.X), len(s.Y))] {
			if x > after && s.Y[i] > most {
				most = s.Y[i]
			}
		}
	}
	return most
}

// withModel adds predictions to a chart that has something to show, under one
// entry in the legend.
func withModel(c plot.Chart, predicted []plot.Series) Charts {
	charts := worthShowing(c)
	if len(charts) > 0 && slices.ContainsFunc(predicted, informative) {
		charts[0].Series = slices.Concat(c.Series, predicted, []plot.Series{{Name: "model", Color: plot.Neutral, Dashed: true}})
	}
	return charts
}

// worthShowing leaves out the charts that have only gaps and zeros.
func worthShowing(charts ...plot.Chart) Charts {
	return slices.DeleteFunc(charts, func(c plot.Chart) bool { return !slices.ContainsFunc(c.Series, informative) })
}

func informative(s plot.Series) bool {
	return slices.ContainsFunc(s.Y, func(y float64) bool { return y > 0 })
}
