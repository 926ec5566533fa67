package report

import (
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/weir/weir/internal/output/plot"
)

func (v view) summaryNote() Paragraph {
	var sentences []string
	if jain := v.fairness(); !math.IsNaN(jain) {
		sentences = append(sentences, "Jain's index of fairness is "+index(jain)+" among the flows that ran to the end.")
	}
	if slices.ContainsFunc(v.queues(), func(q queue) bool { return !math.IsNaN(utilization.expected(v, q)) }) {
		sentences = append(sentences, "The model's figures are its equilibria, averaged over the same time as the measurements.")
	} else if len(v.predicted) > 0 {
		sentences = append(sentences, "The model's equilibria cover too little of the measured time to be compared here.")
	}
	return Paragraph(strings.Join(sentences, " "))
}

func (v view) linkTable() Table {
	t := Table{Caption: "Links", TextColumns: 1, Columns: []string{
		"link", "utilization", "mean queue", "std. dev.", "peak", "mean wait", "95th pct.", "price", "marked", "dropped", "lost at random"}}
	for i, q := range v.queues() {
		t.Rows = append(t.Rows, slices.Concat(
			[]Cell{{Text: q.name, Color: plot.Palette(i)}, utilization.cell(v, q), backlog.cell(v, q)},
			Row(packets(q.StdDev), packets(q.Max), seconds(q.DelayMean.Seconds()), seconds(q.DelayP95.Seconds())),
			[]Cell{linkPrice.cell(v, q)},
			Row(share(q.Marked, q.Offered), share(q.Dropped, q.Offered), share(q.Lost, q.Offered))))
	}
	return t
}

func (v view) flowTable() Table {
	t := Table{Caption: "Flows, as means for each sender", TextColumns: 1, Columns: []string{
		"group", "flows", "goodput", "slowest", "fastest", "window", "RTT", "price", "marked", "lost", "completion", "final mode"}}
	for _, g := range v.groups() {
		var sent, marked, lost int64
		for _, f := range g.flows {
			sent, marked, lost = sent+f.Sent, marked+f.Marked, lost+f.Lost
		}
		law, _ := g.Law()
		rates, several := goodput.values(g.flows), len(g.flows) > 1
		t.Rows = append(t.Rows, slices.Concat(
			[]Cell{{Text: g.Name, Note: when(law != g.Name, law), Color: g.color}, {Text: strconv.Itoa(len(g.flows))}, goodput.cell(v, g)},
			Row(when(several, rate(slices.Min(rates))), when(several, rate(slices.Max(rates)))),
			[]Cell{window.cell(v, g), roundTrip.cell(v, g), flowPrice.cell(v, g)},
			Row(share(marked, sent), share(lost, sent)),
			[]Cell{g.completion(), g.modes()}))
	}
	return t
}

// completion is the mean time that flows of a given size took.
func (g group) completion() Cell {
	var times []float64
	for _, f := range g.flows {
		if f.Completion > 0 {
			times = append(times, f.Completion.Seconds())
		}
	}
	if len(times) == 0 {
		return Cell{Text: when(g.Size > 0, "unfinished")}
	}
	unfinished := len(g.flows) - len(times)
	return Cell{Text: seconds(mean(times)), Note: when(unfinished > 0, strconv.Itoa(unfinished)+" unfinished")}
}

// modes is the commonest mode of the group's controllers at the end.
func (g group) modes() Cell {
	counts := map[string]int{}
	for _, f := range g.flows {
		counts[f.Mode]++
	}
	mode := slices.MaxFunc(slices.Sorted(maps.Keys(counts)), func(a, b string) int { return counts[a] - counts[b] })
	return Cell{Text: mode, Note: when(len(counts) > 1, strconv.Itoa(counts[mode])+" of "+strconv.Itoa(len(g.flows)))}
}
