// Package table aligns columns of text for a terminal.
package table

import (
	"io"
	"slices"
	"strings"
	"unicode/utf8"
)

const gap = "  "

// A Table has columns of words, aligned left, and then columns of figures,
// aligned right. A column that is empty in every row is left out.
type Table struct {
	heads []string
	words int // how many columns hold words
	rows  [][]string
}

// New returns a table with these headings. If all are empty, there is no line of headings.
func New(words []string, figures ...string) *Table {
	return &Table{heads: slices.Concat(words, figures), words: len(words)}
}

// Add appends a row, which must have a cell for each heading.
func (t *Table) Add(cells ...string) { t.rows = append(t.rows, cells) }

// Lines returns the headings and the rows, or nothing if there are no rows.
func (t *Table) Lines() []string {
	if len(t.rows) == 0 {
		return nil
	}
	all := t.rows
	if strings.Join(t.heads, "") != "" {
		all = append([][]string{t.heads}, t.rows...)
	}
	lines := make([]string, len(all))
	for column := range t.heads {
		if widest(t.rows, column) == 0 {
			continue
		}
		width := widest(all, column)
		for i, row := range all {
			padding := strings.Repeat(" ", width-utf8.RuneCountInString(row[column]))
			if column < t.words {
				lines[i] += row[column] + padding + gap
			} else {
				lines[i] += padding + row[column] + gap
			}
		}
	}
	for i := range lines {
		lines[i] = strings.TrimRight(lines[i], " ")
	}
	return lines
}

// String returns the lines, each with its newline.
func (t *Table) String() string { return strings.Join(append(t.Lines(), ""), "\n") }

// Write writes the lines to w.
func (t *Table) Write(w io.Writer) error {
	_, err := io.WriteString(w, t.String())
	return err
}

func widest(rows [][]string, column int) (width int) {
	for _, row := range rows {
		width = max(width, utf8.RuneCountInString(row[column]))
	}
	return width
}
