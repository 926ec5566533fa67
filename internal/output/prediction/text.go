package prediction

import (
	"github.com/weir/weir/internal/output/report"
	"github.com/weir/weir/internal/output/table"
)

// Lines returns the analysis as lines for a terminal.
func Lines(runs []Run) []string { return lines(blocks(runs)) }

func lines(blocks []report.Block) (all []string) {
	for _, block := range blocks {
		switch b := block.(type) {
		case report.Section:
			if all[len(all)-1] != "" {
				all = append(all, "")
			}
			all = append(append(all, "== "+b.Title), lines(b.Blocks)...)
		case report.Table:
			all = append(append(all, tableLines(b)...), "")
		case report.Paragraph:
			all = append(all, string(b))
		case report.Warning:
			all = append(all, string(b))
		}
	}
	return all
}

func tableLines(from report.Table) []string {
	t := table.New(from.Columns[:from.TextColumns], from.Columns[from.TextColumns:]...)
	for _, row := range from.Rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = cell.Text
		}
		t.Add(cells...)
	}
	return t.Lines()
}
