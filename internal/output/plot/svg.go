package plot

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
)

// A chart paints its own background, so it can be read on any page, and turns
// dark with the reader's settings.
const header = `<svg xmlns="http://www.w3.org/2000/svg" class="plot" role="img" width="%[1]s" height="%[2]s" viewBox="0 0 %[1]s %[2]s" ` +
	`font-family="system-ui,sans-serif" font-size="%[3]d" color="#1f2328" fill="currentColor" stroke-linejoin="round">
<title>%[4]s</title>
<style>@media(prefers-color-scheme:dark){.plot{color:#e6edf3}.plot .paper{fill:#0d1117}}</style>
<rect class="paper" width="100%%" height="100%%" fill="#fff"/>
%[5]s</svg>
`

const margin = 6

// canvas is a chart being drawn, from the top down.
type canvas struct {
	strings.Builder
	width, height float64 // the height is that used so far
	frame         box     // holds the data
	x, y          scale
	taken         []box // by markers and their labels
}

// SVG returns the chart as an SVG document, which may also stand inside HTML.
func (c Chart) SVG() string {
	v := &canvas{width: float64(max(cmp.Or(c.Width, 640), 240)), height: margin}
	c.Series = slices.Clone(c.Series)
	for i := range c.Series {
		s := &c.Series[i]
		n := min(len(s.X), len(s.Y))
		s.X, s.Y, s.Color = s.X[:n], s.Y[:n], cmp.Or(s.Color, Palette(i))
	}
	v.title(c.Title)
	v.axes(c)
	for _, s := range c.Spans {
		v.span(s)
	}
	for _, s := range c.Series {
		v.series(s)
	}
	for _, s := range c.Series {
		v.labels(s)
	}
	v.legend(c.Series)
	return fmt.Sprintf(header, px(v.width), px(v.height+margin), fontSize, escape(c.Title), v.String())
}

func (v *canvas) text(p point, attrs, s string) {
	if s != "" {
		fmt.Fprintf(v, "<text x=%q y=%q%s>%s</text>\n", px(p.x), px(p.y+baseline), attrs, escape(s))
	}
}

func (v *canvas) stroke(color Color, attrs string, strokes ...[]point) {
	if len(strokes) > 0 {
		fmt.Fprintf(v, "<path fill=\"none\" stroke=%q%s d=%q/>\n", color.CSS(), attrs, pathData(strokes...))
	}
}

func (v *canvas) fill(color Color, opacity float64, outlines ...[]point) {
	if len(outlines) > 0 {
		fmt.Fprintf(v, "<path fill=%q opacity=\"%g\" d=%q/>\n", color.CSS(), opacity, pathData(outlines...))
	}
}

func (b box) outline() []point {
	return []point{{b.left, b.top}, {b.right, b.top}, {b.right, b.bottom}, {b.left, b.bottom}}
}

func (v *canvas) title(s string) {
	const boldness = 1.2
	for _, line := range wrap(s, (v.width-2*margin)/boldness) {
		v.text(point{margin, v.height + lineHeight/2}, ` font-size="14" font-weight="600"`, line)
		v.height += lineHeight
	}
}

// span shades a stretch, and names it above the frame, clear of the data.
func (v *canvas) span(s Span) {
	b := v.frame
	b.left, b.right = max(b.left, v.x.pixel(s.From)), min(b.right, v.x.pixel(s.To))
	if b.left < b.right {
		v.fill(Neutral, 0.07, b.outline())
		v.text(point{b.left + 2, b.top - 8}, ` font-size="11" opacity=".7"`, shorten(s.Label, v.width-b.left))
	}
}

// legend lists the named series below the axes.
func (v *canvas) legend(series []Series) {
	const sample, gap = 17, 10
	seen := map[string]bool{"": true}
	x := math.Inf(1)
	for _, s := range series {
		if seen[s.Name] {
			continue
		}
		seen[s.Name] = true
		name := shorten(s.Name, v.width-3*margin-sample)
		width := sample + margin + textWidth(name)
		if x+width > v.width {
			x, v.height = margin, v.height+lineHeight
		}
		y := v.height - lineHeight/2
		if s.Kind == Band {
			v.fill(s.Color, bandOpacity, box{x, y - 5, x + sample, y + 5}.outline())
		} else if s.Kind != Points {
			s.Faint = false
			v.trace(s, []point{{x, y}, {x + sample, y}})
		}
		if s.marked() {
			v.markers(s.Color, point{x + sample/2, y})
		}
		v.text(point{x + sample + margin, y}, "", name)
		x += width + gap
	}
}
