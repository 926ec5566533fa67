package summary

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/output/table"
)

// Comparison writes a table and a plot of runs that each have one flow on one link.
func Comparison(w io.Writer, runs []Run) error {
	t := table.New([]string{"", "cc"}, "goodput", "of link", "wait", "wait p95", "dropped", "completion")
	for i, r := range runs {
		flow, queue := r.Flows[0], r.Links[0].Forward
		t.Add(symbol(i), flow.CC, flow.Goodput.String(), fmt.Sprintf("%.1f%%", 100*queue.Utilization),
			duration(max(queue.DelayMean, 1)), duration(max(queue.DelayP95, 1)),
			fmt.Sprintf("%.2f%%", 100*float64(queue.Dropped)/float64(max(queue.Offered, 1))), duration(flow.Completion))
	}
	text := heading(runs) + paragraph(t)
	if len(runs) > 1 {
		text += "\n" + tradeOff(runs)
	}
	_, err := io.WriteString(w, text)
	return err
}

// symbol stands for a run in the plot.
func symbol(run int) string { return string(rune('A' + run%26)) }

// tradeOff plots goodput against the 95th percentile of the wait. Runs that
// fall on one spot stand side by side.
func tradeOff(runs []Run) string {
	const rows, columns, margin = 9, 50, 14
	top, right := runs[0].Scenario.Links[0].Forward.Rate, time.Millisecond
	for _, r := range runs {
		top, right = max(top, r.Flows[0].Goodput), max(right, r.Links[0].Forward.DelayP95)
	}
	grid := make([][]string, rows)
	for y := range grid {
		grid[y] = slices.Repeat([]string{" "}, columns+len(runs))
	}
	for i, r := range runs {
		row := grid[int((1-r.Flows[0].Goodput/max(top, 1))*(rows-1)+0.5)]
		x := int(r.Links[0].Forward.DelayP95 * (columns - 1) / right)
		row[x+slices.Index(row[x:], " ")] = symbol(i)
	}
	var plot strings.Builder
	labels := map[int]string{0: top.String(), rows / 2: "goodput", rows - 1: unit.Rate(0).String()}
	for y, row := range grid {
		fmt.Fprintf(&plot, "%*s |%s\n", margin, labels[y], strings.TrimRight(strings.Join(row, ""), " "))
	}
	fmt.Fprintf(&plot, "%*s +%s\n", margin, "", strings.Repeat("-", columns))
	fmt.Fprintf(&plot, "%*s  0%*s%*s\n", margin, "", columns/2+3, "wait p95", columns/2-4, duration(right))
	return plot.String()
}
