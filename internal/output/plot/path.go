package plot

import (
	"math"
	"slices"
	"strconv"
	"strings"
)

// point is a place in the picture, in pixels from its top left.
type point struct{ x, y float64 }

func (p point) valid() bool { return !math.IsNaN(p.x + p.y) }

// toward returns the point at fraction t of the way to q.
func (p point) toward(q point, t float64) point {
	if t == 1 {
		return q
	}
	return point{p.x + t*(q.x-p.x), p.y + t*(q.y-p.y)}
}

type box struct{ left, top, right, bottom float64 }

func (b box) clamp(p point) point {
	return point{min(max(p.x, b.left), b.right), min(max(p.y, b.top), b.bottom)}
}

func (b box) holds(p point) bool { return b.clamp(p) == p }

func (b box) grow(by float64) box { return box{b.left - by, b.top - by, b.right + by, b.bottom + by} }

func (b box) overlaps(c box) bool {
	return b.left < c.right && c.left < b.right && b.top < c.bottom && c.top < b.bottom
}

// cut returns the part of a segment that lies in b, by Liang and Barsky's method.
func (b box) cut(p, q point) (from, to point, ok bool) {
	enter, leave := 0.0, 1.0
	dx, dy := q.x-p.x, q.y-p.y
	for _, edge := range [][2]float64{{-dx, p.x - b.left}, {dx, b.right - p.x}, {-dy, p.y - b.top}, {dy, b.bottom - p.y}} {
		switch outward, room := edge[0], edge[1]; {
		case outward < 0:
			enter = max(enter, room/outward)
		case outward > 0:
			leave = min(leave, room/outward)
		case room < 0:
			return p, q, false
		}
	}
	return b.clamp(p.toward(q, enter)), b.clamp(p.toward(q, leave)), enter <= leave
}

// strokes splits a line into the unbroken pieces of it that lie in b.
func (b box) strokes(line []point) [][]point {
	var all [][]point
	for i, q := range line {
		if !q.valid() {
			continue
		}
		joined := i > 0 && line[i-1].valid()
		p := q
		if joined {
			p = line[i-1]
		}
		switch from, to, ok := b.cut(p, q); {
		case ok && joined && b.holds(p):
			all[len(all)-1] = append(all[len(all)-1], to)
		case ok:
			all = append(all, []point{from, to})
		}
	}
	return all
}

// thin drops the points of a stroke that would not show. Of those in one
// column of pixels it keeps the ends and the extremes, so peaks survive.
func thin(stroke []point) []point {
	var kept []point
	for len(stroke) > 0 {
		n, top, bottom := 0, 0, 0
		for ; n < len(stroke) && math.Floor(stroke[n].x) == math.Floor(stroke[0].x); n++ {
			if stroke[n].y < stroke[top].y {
				top = n
			}
			if stroke[n].y > stroke[bottom].y {
				bottom = n
			}
		}
		for _, i := range slices.Compact([]int{0, min(top, bottom), max(top, bottom), n - 1}) {
			kept = append(kept, stroke[i])
		}
		stroke = stroke[n:]
	}
	return simplify([]point{kept[0]}, kept)
}

// simplify appends to out the corners of a stroke after its first point, by
// Douglas and Peucker's method.
func simplify(out, stroke []point) []point {
	const tolerance = 0.3 // pixels
	first, last := stroke[0], stroke[len(stroke)-1]
	corner, worst := 0, tolerance
	for i, p := range stroke {
		if d := p.distance(first, last); d > worst {
			corner, worst = i, d
		}
	}
	if corner == 0 {
		return append(out, last)
	}
	return simplify(simplify(out, stroke[:corner+1]), stroke[corner:])
}

// distance returns how far p is from the segment between a and b.
func (p point) distance(a, b point) float64 {
	if dx, dy := b.x-a.x, b.y-a.y; a != b {
		a = a.toward(b, min(max(((p.x-a.x)*dx+(p.y-a.y)*dy)/(dx*dx+dy*dy), 0), 1))
	}
	return math.Hypot(p.x-a.x, p.y-a.y)
}

// pathData writes strokes as an SVG path. Moves are relative, which is shorter,
// and between rounded points, so that errors do not add up.
func pathData(strokes ...[]point) string {
	var b strings.Builder
	for _, stroke := range strokes {
		var last point
		for i, p := range stroke {
			p = point{tenths(p.x), tenths(p.y)}
			b.WriteByte("Ml "[min(i, 2)])
			b.WriteString(px(p.x-last.x) + "," + px(p.y-last.y))
			last = p
		}
	}
	return b.String()
}

func tenths(v float64) float64 { return math.Round(v*10) / 10 }

// px writes a length.
func px(v float64) string { return strconv.FormatFloat(tenths(v), 'f', -1, 64) }
