package summary

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/output/table"
	"github.com/weir/weir/internal/study/result"
	"github.com/weir/weir/internal/study/scenario"
)

// maxListed is the largest group whose flows each get a row, outside a sweep.
const maxListed = 4

// maxKeys is the most swept keys that each get a column.
const maxKeys = 3

// Text writes a summary of one or more runs, without their warnings.
func Text(w io.Writer, runs []Run) error {
	keys, legend := sweptKeys(runs), ""
	if len(keys) > maxKeys {
		runs, legend = numbered(runs)
		keys = sweptKeys(runs)
	}
	with := func(words ...string) []string { return slices.Concat(keys, words) }
	links := table.New(with("link"), "utilization", "queue pkt", "stddev", "max", "wait", "wait p95", "price", "dropped", "lost", "marked", "Jain")
	flows := table.New(with("flow", "cc"), "goodput", "least", "most", "window", "rtt", "price", "loss", "completion")
	short := table.New(with("transfers", "size"), "finished", "mean", "median", "p99", "goodput")
	for _, r := range runs {
		settings := r.values(keys)
		addLinks(links, settings, r)
		addFlows(flows, settings, r)
		addShort(short, settings, r)
	}
	text := heading(runs) + legend + paragraph(links) + paragraph(flows) + paragraph(short)
	if fairness := jain(runs[0]); len(keys) == 0 && fairness != "" {
		text += "\nJain's fairness index: " + fairness + "\n"
	}
	_, err := io.WriteString(w, text)
	return err
}

// paragraph sets a table off with a blank line, unless it has no rows.
func paragraph(t *table.Table) string {
	if text := t.String(); text != "" {
		return "\n" + text
	}
	return ""
}

// addRow puts the values of the swept keys before a row's own cells.
func addRow(t *table.Table, settings []string, cells ...string) {
	t.Add(slices.Concat(settings, cells)...)
}

// numbered replaces the runs' settings by their numbers, and returns a legend.
func numbered(runs []Run) (short []Run, legend string) {
	legend = "\n"
	for i, r := range runs {
		legend += fmt.Sprintf("run %d:", i+1)
		for _, s := range r.Settings {
			legend += " " + s.Key + "=" + s.Value
		}
		legend += "\n"
		short = append(short, Run{[]scenario.Override{{Key: "run", Value: strconv.Itoa(i + 1)}}, r.Result})
	}
	return short, legend
}

func heading(runs []Run) string {
	s := runs[0].Scenario
	title, detail := s.Name, runs[0].Method
	if s.Description != "" {
		title += ": " + s.Description
	}
	if len(runs) > 1 {
		detail = fmt.Sprintf("%d runs, %s", len(runs), detail)
	}
	if !slices.ContainsFunc(runs, func(r Run) bool { return r.Scenario.Duration != s.Duration || r.Scenario.Warmup != s.Warmup }) {
		detail += fmt.Sprintf("; measured from %g s to %g s", s.Warmup.Seconds(), s.Duration.Seconds())
	}
	return title + "\n" + detail + "\n"
}

func jain(r Run) string {
	if len(r.Flows) < 2 || r.Jain == 0 {
		return ""
	}
	return fmt.Sprintf("%.4f", r.Jain)
}

func addLinks(t *table.Table, settings []string, r Run) {
	for i, d := range r.directions() {
		name, fairness := d.link, ""
		if d.reverse {
			name += " (reverse)"
		}
		if i == 0 && len(settings) > 0 {
			fairness = jain(r)
		}
		addRow(t, settings, name, fmt.Sprintf("%.3f", d.Utilization),
			fmt.Sprintf("%.1f", d.Mean), fmt.Sprintf("%.1f", d.StdDev), fmt.Sprintf("%.0f", d.Max),
			duration(d.DelayMean), duration(d.DelayP95), duration(d.Price),
			share(d.Dropped, d.Offered), share(d.Lost, d.Offered), share(d.Marked, d.Offered), fairness)
	}
}

func addFlows(t *table.Table, settings []string, r Run) {
	for rest := r.Flows; len(rest) > 0; {
		group := r.Scenario.Flows[rest[0].Group]
		flows := rest[:group.Count]
		rest = rest[group.Count:]
		if len(flows) > maxListed || len(flows) > 1 && len(settings) > 0 {
			addRow(t, settings, flowRow(fmt.Sprintf("%s (%d flows)", group.Name, len(flows)), flows)...)
			continue
		}
		for i, f := range flows {
			addRow(t, settings, flowRow(f.Name, flows[i:i+1])...)
		}
	}
}

// flowRow gives the means of those flows that ran after the warm-up.
func flowRow(name string, flows []result.Flow) []string {
	var sum result.Flow
	var goodputs []unit.Rate
	var finished time.Duration
	for _, f := range flows {
		if f.Completion > 0 {
			sum.Completion += f.Completion
			finished++
		}
		if f.Measured > 0 {
			goodputs = append(goodputs, f.Goodput)
			sum.Goodput += f.Goodput
			sum.Window += f.Window
			sum.RTT += f.RTT
			sum.Price += f.Price
			sum.Sent += f.Sent
			sum.Lost += f.Lost
		}
	}
	n, completion := len(goodputs), duration(sum.Completion/max(finished, 1))
	if n == 0 {
		return []string{name, flows[0].CC, "not measured", "", "", "", "", "", "", completion}
	}
	var least, most string
	if n > 1 {
		least, most = slices.Min(goodputs).String(), slices.Max(goodputs).String()
	}
	return []string{
		name, flows[0].CC, (sum.Goodput / unit.Rate(n)).String(), least, most, (sum.Window / unit.Bytes(n)).String(),
		duration(sum.RTT / time.Duration(n)), duration(sum.Price / time.Duration(n)), share(sum.Lost, sum.Sent), completion,
	}
}

func addShort(t *table.Table, settings []string, r Run) {
	for _, s := range r.Short {
		addRow(t, settings, s.Name, "any", fmt.Sprintf("%d of %d", s.Finished, s.Started), "", "", "", "")
		for _, c := range s.Classes {
			addRow(t, settings, s.Name, "to "+c.UpTo.String(), strconv.Itoa(c.Count),
				duration(c.Mean), duration(c.Median), duration(c.P99), c.Goodput.String())
		}
	}
}

// duration has about three digits, and is empty for zero.
func duration(d time.Duration) string {
	switch ms := d.Seconds() * 1000; {
	case d == 0:
		return ""
	case ms < 10:
		return fmt.Sprintf("%.2f ms", ms)
	case ms < 1000:
		return fmt.Sprintf("%.1f ms", ms)
	}
	return fmt.Sprintf("%.2f s", d.Seconds())
}

// share is empty for none, so that a column of nothing is left out.
func share(n, of int64) string {
	switch percent := 100 * float64(n) / float64(max(of, n, 1)); {
	case n == 0:
		return ""
	case percent < 0.01:
		return "<0.01%"
	default:
		return fmt.Sprintf("%.2f%%", percent)
	}
}
