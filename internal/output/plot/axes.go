package plot

import (
	"cmp"
	"math"
)

// The room for a tick, in pixels.
const tickWidth, tickHeight = 75, 42

// axes settles the frame and the scales, and draws them.
func (v *canvas) axes(c Chart) {
	height := float64(max(cmp.Or(c.Height, 260), 80))
	across, up := (v.width-80)/tickWidth, height/tickHeight
	var xs, ys []float64
	for _, s := range c.Series {
		xs, ys = append(xs, s.X...), append(append(ys, s.Y...), s.Low...)
	}
	v.x, v.y = c.X.fit(xs, across), c.Y.fit(ys, up)

	// Charts that stand one above the other line up, unless their ticks are long.
	left := 64.0
	ticks, _ := v.y.ticks(up)
	for _, t := range ticks {
		left = max(left, min(textWidth(t.text)+lineHeight+2*margin, v.width/3))
	}
	top := v.height + lineHeight
	v.frame = box{left, top, v.width - 3*margin, top + height}
	v.x.from, v.x.to = v.frame.left, v.frame.right
	v.y.from, v.y.to = v.frame.bottom, v.frame.top
	if c.EqualAspect && !v.x.Log && !v.y.Log {
		density := max(v.x.density(), v.y.density())
		v.x.widen(density)
		v.y.widen(density)
		across = up * (v.frame.right - v.frame.left) / height
	}

	v.yAxis(v.y.ticks(up))
	v.xAxis(v.x.ticks(across))
	f := v.frame
	v.stroke(Neutral, ` opacity=".5"`, []point{{f.left, f.top}, {f.left, f.bottom}, {f.right, f.bottom}})
}

func (v *canvas) yAxis(ticks []tick, label string) {
	f := v.frame
	v.grid(ticks, func(t tick) []point { return []point{{f.left, v.y.locate(t.at)}, {f.right, v.y.locate(t.at)}} })
	for _, t := range ticks {
		v.text(point{f.left - margin, v.y.locate(t.at)}, ` text-anchor="end"`, shorten(t.text, f.left-lineHeight))
	}
	v.text(point{-(f.top + f.bottom) / 2, lineHeight / 2}, ` text-anchor="middle" transform="rotate(-90)"`,
		shorten(label, f.bottom-f.top+2*lineHeight))
}

func (v *canvas) xAxis(ticks []tick, label string) {
	f := v.frame
	v.grid(ticks, func(t tick) []point { return []point{{v.x.locate(t.at), f.top}, {v.x.locate(t.at), f.bottom}} })
	v.height = f.bottom + 4 + lineHeight
	free := math.Inf(-1) // where the last text ended
	for _, t := range ticks {
		text := shorten(t.text, v.width/3)
		half := textWidth(text) / 2
		if x := min(v.x.locate(t.at), v.width-half); text != "" && x-half >= free {
			v.text(point{x, v.height - lineHeight/2}, ` text-anchor="middle"`, text)
			free = x + half + 2
		}
	}
	if label != "" {
		v.text(point{(f.left + f.right) / 2, v.height + lineHeight/2}, ` text-anchor="middle"`, shorten(label, f.right-f.left))
		v.height += lineHeight + 2
	}
}

// grid draws a line for each tick, fainter for the minor ones.
func (v *canvas) grid(ticks []tick, line func(tick) []point) {
	var major, minor [][]point
	for _, t := range ticks {
		if t.text == "" {
			minor = append(minor, line(t))
		} else {
			major = append(major, line(t))
		}
	}
	v.stroke(Neutral, ` opacity=".05"`, minor...)
	v.stroke(Neutral, ` opacity=".12"`, major...)
}
