package report

import (
	"cmp"
	"math"
	"time"

	"github.com/weir/weir/internal/output/plot"
	"github.com/weir/weir/internal/study/result"
)

// Figures are in base units, and NaN where there is none.
var none = math.NaN()

// known reads zero as no figure, for what is zero only until it is first measured.
func known(v float64) float64 { return cmp.Or(v, none) }

// flowMeasure is a quantity that each flow has, measured or predicted.
type flowMeasure struct {
	title  string
	axis   plot.Axis
	format func(float64) string
	of     func(result.FlowState) float64
}

var (
	goodput = flowMeasure{"Rate of each flow", plot.Axis{Label: "goodput", Unit: "bit/s", Zero: true}, rate,
		func(s result.FlowState) float64 { return float64(s.Goodput) }}
	window = flowMeasure{"Window", plot.Axis{Label: "window", Unit: "B", Zero: true}, size,
		func(s result.FlowState) float64 { return known(float64(s.Window)) }}
	roundTrip = flowMeasure{"Round-trip time", plot.Axis{Label: "RTT", Unit: "s", Zero: true}, seconds,
		func(s result.FlowState) float64 { return known(s.RTT.Seconds()) }}
	flowPrice = flowMeasure{"Price, as senders see it", plot.Axis{Label: "price", Unit: "s", Zero: true}, optional(seconds),
		func(s result.FlowState) float64 { return s.Price.Seconds() }}
)

// values returns each flow's summary figure.
func (m flowMeasure) values(flows []result.Flow) []float64 {
	values := make([]float64, len(flows))
	for i, f := range flows {
		values[i] = m.of(result.FlowState{Goodput: f.Goodput, Window: f.Window, RTT: f.RTT, Price: f.Price})
	}
	return values
}

// at returns a flow's figure for interval i.
func (m flowMeasure) at(f result.Flow, i int) float64 {
	if i >= len(f.Series) || !f.Series[i].Running {
		return none
	}
	return m.of(result.FlowState(f.Series[i]))
}

func (m flowMeasure) prediction(g group) prediction {
	return func(e result.Equilibrium) float64 {
		if g.index >= len(e.Flows) || !e.Flows[g.index].Running {
			return none
		}
		return m.of(e.Flows[g.index])
	}
}

// cell returns a group's mean, with the model's below it.
func (m flowMeasure) cell(v view, g group) Cell {
	return versus(m.format, mean(m.values(g.flows)), m.expected(v, g))
}

func (m flowMeasure) expected(v view, g group) float64 {
	return v.expected(m.prediction(g), g.Start+g.Spread, g.Stop)
}

// queueMeasure is a quantity that each queue has, measured or predicted.
type queueMeasure struct {
	title  string
	axis   plot.Axis
	format func(float64) string
	of     func(result.QueueState) float64
}

var (
	backlog = queueMeasure{"Queue", plot.Axis{Label: "queue", Unit: "packets", Zero: true}, packets,
		func(s result.QueueState) float64 { return s.Queue }}
	utilization = queueMeasure{"Utilization", plot.Axis{Label: "utilization", Unit: "%", Zero: true}, percent,
		func(s result.QueueState) float64 { return s.Utilization }}
	linkPrice = queueMeasure{"Price at the link", plot.Axis{Label: "price", Unit: "s", Zero: true}, optional(seconds),
		func(s result.QueueState) float64 { return s.Price.Seconds() }}
	probability = queueMeasure{"Probability of a mark or drop", plot.Axis{Label: "probability", Unit: "%", Zero: true}, percent,
		func(s result.QueueState) float64 { return s.Probability }}
)

// value returns a queue's summary figure.
func (m queueMeasure) value(q queue) float64 {
	return m.of(result.QueueState{Utilization: q.Utilization, Queue: q.Mean, Price: q.Price, Probability: none})
}

// at returns a queue's figure for interval i.
func (m queueMeasure) at(q queue, i int) float64 {
	if i >= len(q.Series) {
		return none
	}
	p := q.Series[i]
	return m.of(result.QueueState{Utilization: p.Utilization, Queue: p.Mean, Price: p.Price, Probability: p.Probability})
}

func (m queueMeasure) prediction(q queue) prediction {
	return func(e result.Equilibrium) float64 {
		switch {
		case q.link >= len(e.Links):
			return none
		case q.reverse:
			return m.of(e.Links[q.link].Reverse)
		}
		return m.of(e.Links[q.link].Forward)
	}
}

// cell returns a queue's figure, with the model's below it.
func (m queueMeasure) cell(v view, q queue) Cell {
	return versus(m.format, m.value(q), m.expected(v, q))
}

func (m queueMeasure) expected(v view, q queue) float64 {
	return v.expected(m.prediction(q), 0, v.Scenario.Duration)
}

// prediction picks one figure from an equilibrium.
type prediction func(result.Equilibrium) float64

// expected averages a prediction over a time, less the warm-up, as summaries
// do. There is none unless the model covers most of that time.
func (v view) expected(p prediction, from, to time.Duration) float64 {
	from = max(from, v.Scenario.Warmup)
	var sum, covered float64
	for _, e := range v.predicted {
		if d := (min(e.To, to) - max(e.From, from)).Seconds(); d > 0 && !math.IsNaN(p(e)) {
			sum += d * p(e)
			covered += d
		}
	}
	if covered == 0 || covered < 0.8*(to-from).Seconds() {
		return none
	}
	return sum / covered
}

// mean averages the figures that there are.
func mean(values []float64) float64 {
	var sum, n float64
	for _, v := range values {
		if !math.IsNaN(v) {
			sum, n = sum+v, n+1
		}
	}
	return sum / n
}

// fairness is Jain's index, which says nothing of a single flow.
func (v view) fairness() float64 {
	if len(v.Flows) < 2 || v.Jain == 0 {
		return none
	}
	return v.Jain
}
