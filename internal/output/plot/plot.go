// Package plot draws small charts as SVG, to stand in a page or in a file of
// their own. Any data can be drawn: what is not finite is left out.
package plot

// Chart is some series over two axes.
type Chart struct {
	Title  string
	X, Y   Axis
	Series []Series // later ones are drawn on top
	Spans  []Span
	// EqualAspect widens one axis until a unit is as long on both, so that a
	// circle is round. It does nothing to log axes.
	EqualAspect bool
	// Width is that of the whole picture and Height that of the data's frame,
	// in pixels. Zero chooses a default.
	Width, Height int
}

// Axis says how to show one coordinate.
type Axis struct {
	Label string
	// Unit is what the data is in. "s", "Hz", "B" and "bit/s" take SI
	// prefixes, and "%" shows a fraction as a percentage.
	Unit string
	Log  bool // leaves out what is not positive
	// Min and Max fix the range if Min < Max; data beyond it is clipped.
	// Otherwise the range fits the data, and zero too if Zero is set.
	Min, Max float64
	Zero     bool
	// Names, if any, replace the numbers: name i stands at i.
	Names []string
}

// Series is a set of points, drawn one way.
type Series struct {
	// Name is for the legend, which shows each name once and skips empty ones.
	Name string
	Kind Kind
	// X and Y are the points. A NaN leaves a gap.
	X, Y   []float64
	Low    []float64 // a Band's other edge
	Labels []string  // written beside Points
	Color  Color
	Dashed bool
	Faint  bool // thin and pale, for one of many
}

// Add appends a point.
func (s *Series) Add(x, y float64) { s.X, s.Y = append(s.X, x), append(s.Y, y) }

// Kind is a way to draw a series.
type Kind int

// The kinds of series.
const (
	Line       Kind = iota
	Points          // markers alone
	LinePoints      // markers, joined
	Band            // the area between Low and Y
)

// Span shades a stretch of the X axis.
type Span struct {
	From, To float64
	Label    string
}

// Color is a colour of the palette. The zero value chooses by the series'
// place in its chart.
type Color int

// Neutral is the colour of the text, for lines of reference.
const Neutral Color = -1

// palette starts with six of Okabe and Ito's colours, which stay distinct to
// the colour-blind. All of them show on both white and black.
var palette = [...]string{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#999933", "#8c8c8c"}

// Palette returns colour i, counting from zero. The colours repeat after eight.
func Palette(i int) Color { return Color(i + 1) }

// CSS returns c as a style sheet spells it.
func (c Color) CSS() string {
	if c <= 0 {
		return "currentColor"
	}
	return palette[int(c-1)%len(palette)]
}
