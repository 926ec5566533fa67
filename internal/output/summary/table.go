package summary

import (
	"slices"
	"strings"
	"unicode/utf8"
)

// table lays out columns: words to the left, and then figures to the right.
type table struct {
	heads []string
	words int // how many columns hold words
	rows  [][]string
}

func newTable(words []string, figures ...string) *table {
	return &table{heads: slices.Concat(words, figures), words: len(words)}
}

func (t *table) add(first []string, rest ...string) {
	t.rows = append(t.rows, slices.Concat(first, rest))
}

// String leaves out the columns that are empty, and is itself empty without rows.
func (t *table) String() string {
	if len(t.rows) == 0 {
		return ""
	}
	all := append([][]string{t.heads}, t.rows...)
	lines := make([]string, len(all))
	for column, head := range t.heads {
		width := t.width(column)
		if width == 0 {
			continue
		}
		width = max(width, utf8.RuneCountInString(head))
		for i, row := range all {
			padding := strings.Repeat(" ", width-utf8.RuneCountInString(row[column]))
			if column < t.words {
				lines[i] += row[column] + padding + "  "
			} else {
				lines[i] += padding + row[column] + "  "
			}
		}
	}
	for i := range lines {
		lines[i] = strings.TrimRight(lines[i], " ")
	}
	return "\n" + strings.Join(lines, "\n") + "\n"
}

func (t *table) width(column int) (width int) {
	for _, row := range t.rows {
		width = max(width, utf8.RuneCountInString(row[column]))
	}
	return width
}
