package prediction

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/weir/weir/internal/output/report"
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

// tableLines aligns a table, and leaves out its empty columns.
func tableLines(t report.Table) []string {
	rows := append([][]report.Cell{report.Row(t.Columns...)}, t.Rows...)
	lines := make([]string, len(rows))
	for column := range t.Columns {
		if !slices.ContainsFunc(t.Rows, func(row []report.Cell) bool { return row[column].Text != "" }) {
			continue
		}
		width := 0
		for _, row := range rows {
			width = max(width, utf8.RuneCountInString(row[column].Text))
		}
		if column < t.TextColumns {
			width = -width
		}
		for i, row := range rows {
			lines[i] += fmt.Sprintf("%*s  ", width, row[column].Text)
		}
	}
	for i := range lines {
		lines[i] = strings.TrimRight(lines[i], " ")
	}
	return lines
}
