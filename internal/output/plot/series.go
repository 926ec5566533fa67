package plot

import (
	"slices"
)

const (
	bandOpacity  = 0.22
	markerRadius = 4
)

func (s Series) marked() bool { return s.Kind == Points || s.Kind == LinePoints }

// pen returns the attributes of the series' line, which has so many corners.
func (s Series) pen(corners int) string {
	switch {
	case s.Dashed:
		return ` stroke-width="1.6" stroke-dasharray="6 5"`
	case s.Faint:
		return ` opacity=".45" stroke-linecap="round"`
	case corners > 150: // a thick one would blot
		return ` stroke-linecap="round"`
	}
	return ` stroke-width="1.6" stroke-linecap="round"` // the caps make a lone point show
}

// project returns where some points are drawn.
func (v *canvas) project(xs, ys []float64) []point {
	line := make([]point, min(len(xs), len(ys)))
	for i := range line {
		line[i] = point{v.x.pixel(xs[i]), v.y.pixel(ys[i])}
	}
	return line
}

// visible is the frame, with room for rounding errors at its edges.
func (v *canvas) visible() box { return v.frame.grow(0.01) }

func (v *canvas) series(s Series) {
	line := v.project(s.X, s.Y)
	switch s.Kind {
	case Line, LinePoints:
		v.line(s, line)
	case Band:
		v.band(s.Color, line, v.project(s.X, s.Low))
	}
	if s.marked() {
		v.markers(s.Color, slices.DeleteFunc(line, func(p point) bool { return !v.visible().holds(p) })...)
	}
}

func (v *canvas) line(s Series, line []point) {
	v.trace(s, v.visible().strokes(line)...)
}

// trace draws strokes with the series' pen.
func (v *canvas) trace(s Series, strokes ...[]point) {
	corners := 0
	for i := range strokes {
		strokes[i] = thin(strokes[i])
		corners += len(strokes[i])
	}
	if s.Dashed && s.Color != Neutral {
		// A dashed line often lies on a solid one of its colour, where it would
		// vanish. So its dashes are neutral, and the colour goes between them.
		v.stroke(s.Color, ` stroke-width="2.4" stroke-dasharray="0 7 3 1"`, strokes...)
		s.Color = Neutral
	}
	v.stroke(s.Color, s.pen(corners), strokes...)
}

// band fills between two edges wherever both are known.
func (v *canvas) band(color Color, high, low []point) {
	var outlines [][]point
	var there, back []point
	for i := range len(low) + 1 {
		if i < len(low) && high[i].valid() && low[i].valid() {
			there, back = append(there, v.frame.clamp(high[i])), append(back, v.frame.clamp(low[i]))
		} else if len(there) > 0 {
			slices.Reverse(back)
			outlines = append(outlines, append(thin(there), thin(back)...))
			there, back = nil, nil
		}
	}
	v.fill(color, bandOpacity, outlines...)
}

// markers draws a shape for each point. Shapes change with the colour, so that
// either is enough to tell series apart.
func (v *canvas) markers(color Color, points ...point) {
	const r = markerRadius
	shapes := [][]point{
		{{-r, -0.4 * r}, {-0.4 * r, -r}, {0.4 * r, -r}, {r, -0.4 * r}, {r, 0.4 * r}, {0.4 * r, r}, {-0.4 * r, r}, {-r, 0.4 * r}},
		box{}.grow(0.85 * r).outline(),
		{{0, -1.25 * r}, {1.15 * r, 0.85 * r}, {-1.15 * r, 0.85 * r}},
		{{0, -1.25 * r}, {1.25 * r, 0}, {0, 1.25 * r}, {-1.25 * r, 0}},
		{{0, 1.25 * r}, {-1.15 * r, -0.85 * r}, {1.15 * r, -0.85 * r}},
	}
	var outlines [][]point
	for _, p := range points {
		outline := slices.Clone(shapes[max(int(color)-1, 0)%len(shapes)])
		for i, corner := range outline {
			outline[i] = point{p.x + corner.x, p.y + corner.y}
		}
		outlines = append(outlines, outline)
		v.taken = append(v.taken, box{p.x, p.y, p.x, p.y}.grow(r))
	}
	v.fill(color, 1, outlines...)
}

// labels writes each point's label beside it.
func (v *canvas) labels(s Series) {
	for i, p := range v.project(s.X, s.Y) {
		if i < len(s.Labels) && s.Labels[i] != "" && v.visible().holds(p) {
			text := shorten(s.Labels[i], v.width/3)
			b := v.room(p, textWidth(text))
			v.taken = append(v.taken, b)
			if y := (b.top + b.bottom) / 2; b.left > p.x {
				v.text(point{b.left, y}, "", text)
			} else {
				v.text(point{b.right, y}, ` text-anchor="end"`, text)
			}
		}
	}
}

// room finds a place near p for a line of text, clear of markers and other
// labels if there is one.
func (v *canvas) room(p point, width float64) box {
	const gap, half = markerRadius + 3, fontSize / 2.0
	within := v.frame.grow(fontSize)
	var places []box
	for _, lines := range []float64{0, -1, 1, -2, 2, -3, 3} {
		for _, left := range []float64{p.x + gap, p.x - gap - width} {
			y := p.y + lines*(fontSize+1)
			if left >= v.frame.left && within.holds(point{left + width, y}) && y+half < v.frame.bottom {
				places = append(places, box{left, y - half, left + width, y + half})
			}
		}
	}
	for _, b := range places {
		if !slices.ContainsFunc(v.taken, b.overlaps) {
			return b
		}
	}
	return append(places, box{p.x + gap, p.y - half, p.x + gap + width, p.y + half})[0]
}
