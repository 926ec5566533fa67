// Package report writes self-contained HTML pages: any page of tables and
// charts, and the one that describes runs of a scenario.
package report

import (
	"cmp"
	_ "embed"
	"html/template"
	"io"

	"github.com/weir/weir/internal/output/plot"
)

// Page is a document that needs no other file and no script. All of its text
// is plain, and is escaped.
type Page struct {
	Title  string
	Blocks []Block
}

// Block is a part of a page: a Section, Paragraph, Warning, Table or Charts.
// One with nothing in it is left out.
type Block interface{ kind() string }

// Section is some blocks under a heading. Sections may nest.
type Section struct {
	Title  string
	Folded bool // until the reader opens it
	Blocks []Block
}

// Paragraph is running text.
type Paragraph string

// Warning is a paragraph that stands out.
type Warning string

// Table is figures in rows. Columns with no text in any row are left out.
type Table struct {
	Caption string
	Columns []string
	// TextColumns is how many columns, from the left, hold words and not figures.
	TextColumns int
	Rows        [][]Cell
}

// Cell is one entry of a table.
type Cell struct {
	Text  string
	Note  string     // in small type, below
	Color plot.Color // if set, a swatch ties the row to the charts
}

// Row returns cells of plain text.
func Row(texts ...string) []Cell {
	row := make([]Cell, len(texts))
	for i, text := range texts {
		row[i].Text = text
	}
	return row
}

// Charts are shown side by side, as far as the window allows.
type Charts []plot.Chart

func (Section) kind() string   { return "section" }
func (Paragraph) kind() string { return "paragraph" }
func (Warning) kind() string   { return "warning" }
func (Table) kind() string     { return "table" }
func (Charts) kind() string    { return "charts" }

//go:embed page.html
var pageHTML string

var pageTemplate = template.Must(template.New("page").Funcs(template.FuncMap{
	"kind":    Block.kind,
	"trimmed": Table.trimmed,
	"svg":     inline,
}).Parse(pageHTML))

// Write writes the page as HTML.
func (p Page) Write(w io.Writer) error { return pageTemplate.Execute(w, p) }

// inline draws a chart at a size that can still be read on a phone.
func inline(c plot.Chart) template.HTML {
	c.Width, c.Height = cmp.Or(c.Width, 500), cmp.Or(c.Height, 200)
	if c.EqualAspect {
		c.Height = max(c.Height, 340)
	}
	return template.HTML(c.SVG()) // package plot escapes its text
}

// trimmed returns t without its empty columns, and with every row full.
func (t Table) trimmed() Table {
	out := Table{Caption: t.Caption, Rows: make([][]Cell, len(t.Rows))}
	for i, name := range t.Columns {
		cells, used := make([]Cell, len(t.Rows)), false
		for r, row := range t.Rows {
			if i < len(row) {
				cells[r] = row[i]
				used = used || row[i].Text != ""
			}
		}
		if !used {
			continue
		}
		out.Columns = append(out.Columns, name)
		if i < t.TextColumns {
			out.TextColumns++
		}
		for r, cell := range cells {
			out.Rows[r] = append(out.Rows[r], cell)
		}
	}
	return out
}
