package plot

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"
)

// Magnitudes beyond these are not drawn, or drawn as zero, so that no
// arithmetic on a range overflows.
const huge, tiny = 1e100, 1e-100

// scale is an axis with its range settled.
type scale struct {
	Axis
	lo, hi   float64 // the range; of the logarithm, on a log axis
	step     float64 // between ticks, if the range was rounded to one
	from, to float64 // where its ends lie, in pixels
}

// tick is a mark on an axis. A minor one has no text.
type tick struct {
	at   float64 // as scale.lo
	text string
}

// place returns v in the terms of scale.lo, or NaN if the axis cannot show it.
func (a Axis) place(v float64) float64 {
	switch {
	case math.Abs(v) > huge, a.Log && v < tiny:
		return math.NaN()
	case a.Log:
		return math.Log10(v)
	case math.Abs(v) < tiny:
		return 0
	}
	return v
}

// fit chooses a range that holds values and suits about n ticks.
func (a Axis) fit(values []float64, n float64) scale {
	if len(a.Names) > 0 {
		a.Log = false
		return scale{Axis: a, lo: -0.5, hi: float64(len(a.Names)) - 0.5}
	}
	if lo, hi := a.place(a.Min), a.place(a.Max); lo < hi && !narrow(lo, hi) {
		return scale{Axis: a, lo: lo, hi: hi}
	}
	lo, hi := a.extent(values)
	if a.Log {
		pad := max(0.06*(hi-lo), (0.5-(hi-lo))/2)
		return scale{Axis: a, lo: lo - pad, hi: hi + pad}
	}
	switch {
	case lo == 0 && hi == 0:
		hi = 1
	case narrow(lo, hi):
		lo, hi = lo-math.Abs(lo)/10, hi+math.Abs(hi)/10
	}
	step := roundStep((hi - lo) / n)
	return scale{Axis: a, step: step, lo: step * math.Floor(lo/step+1e-9), hi: step * math.Ceil(hi/step-1e-9)}
}

// narrow reports whether a range is too small for its ends to print differently.
func narrow(lo, hi float64) bool { return hi-lo <= 1e-6*math.Abs(hi) }

// extent returns the least and greatest of what must be shown.
func (a Axis) extent(values []float64) (lo, hi float64) {
	lo, hi = math.Inf(1), math.Inf(-1)
	for _, v := range values {
		v = a.place(v)
		if !math.IsNaN(v) {
			lo, hi = min(lo, v), max(hi, v)
		}
	}
	switch {
	case lo > hi:
		return 0, 0
	case a.Zero && !a.Log:
		return min(lo, 0), max(hi, 0)
	}
	return lo, hi
}

// roundStep returns the nearest of 1, 2 and 5 times a power of ten.
func roundStep(v float64) float64 {
	power := math.Pow10(int(math.Floor(math.Log10(v))))
	switch m := v / power; {
	case m < 1.5:
		return power
	case m < 3.2:
		return 2 * power
	case m < 7:
		return 5 * power
	}
	return 10 * power
}

// pixel returns where v is drawn, or NaN.
func (s scale) pixel(v float64) float64 { return s.locate(s.place(v)) }

func (s scale) locate(at float64) float64 { return s.from + (at-s.lo)/(s.hi-s.lo)*(s.to-s.from) }

// density returns how much of the range a pixel covers.
func (s scale) density() float64 { return (s.hi - s.lo) / math.Abs(s.to-s.from) }

// widen grows the range about its middle to the given density.
func (s *scale) widen(density float64) {
	more := (s.hi - s.lo) * (density/s.density() - 1) / 2
	s.lo, s.hi, s.step = s.lo-more, s.hi+more, 0
}

// ticks returns about n ticks, and the axis label that goes with their texts.
func (s scale) ticks(n float64) ([]tick, string) {
	switch {
	case len(s.Names) > 0:
		ticks := make([]tick, len(s.Names))
		for i, name := range s.Names {
			ticks[i] = tick{float64(i), name}
		}
		return ticks, s.caption(s.Unit)
	case s.Log && (s.prefixed() || s.Unit == "%"):
		return s.logTicks(n), s.Label
	case s.Log:
		return s.logTicks(n), s.caption(s.Unit)
	}
	factor, suffix := s.prefix(max(-s.lo, s.hi))
	unit := s.Unit
	if s.prefixed() {
		unit, suffix = suffix+unit, ""
	}
	var ticks []tick
	step := cmp.Or(s.step, roundStep((s.hi-s.lo)/n))
	for i := math.Ceil(s.lo/step - 1e-6); i <= s.hi/step+1e-6; i++ {
		t := tick{i * step, "0"}
		if i != 0 {
			t.text = number(t.at/factor) + suffix
		}
		ticks = append(ticks, t)
	}
	return ticks, s.caption(unit)
}

// logTicks marks powers of ten, and between them as much as there is room for.
func (s scale) logTicks(n float64) []tick {
	decades := s.hi - s.lo
	every := math.Ceil(decades / (1.5 * n))
	var ticks []tick
	for e := every * math.Floor(s.lo/every); e <= s.hi+1e-9; e += every {
		for m := 1.0; m < 10; m++ {
			t := tick{at: e + math.Log10(m)}
			if t.at < s.lo-1e-9 || t.at > s.hi+1e-9 || m > 1 && decades > 4 {
				continue
			}
			if m == 1 || (m == 2 || m == 5) && 2.5*decades <= n || decades < 0.7 && m < 8 {
				t.text = s.quantity(m * math.Pow10(int(e)))
			}
			ticks = append(ticks, t)
		}
	}
	return ticks
}

func (a Axis) caption(unit string) string {
	if a.Label == "" || unit == "" {
		return a.Label + unit
	}
	return a.Label + " (" + unit + ")"
}

func (a Axis) prefixed() bool { return slices.Contains([]string{"s", "Hz", "B", "bit/s"}, a.Unit) }

// prefix returns the factor to divide magnitudes up to v by, and its SI prefix.
func (a Axis) prefix(v float64) (float64, string) {
	thousands := int(math.Floor(math.Log10(v)/3 + 1e-9))
	switch {
	case a.Unit == "%":
		return 0.01, ""
	case a.Unit == "s": // nobody counts kiloseconds
		thousands = min(thousands, 0)
	case !a.prefixed() && v < 1e4, a.Unit == "Hz" && v < 1:
		thousands = 0
	}
	prefixes := []string{"n", "µ", "m", "", "k", "M", "G", "T"}
	i := min(max(thousands+3, 0), len(prefixes)-1)
	return math.Pow10(3 * (i - 3)), prefixes[i]
}

// quantity writes v with a prefix of its own.
func (a Axis) quantity(v float64) string {
	factor, prefix := a.prefix(v)
	switch {
	case a.prefixed():
		prefix = " " + prefix + a.Unit
	case a.Unit == "%":
		prefix = "%"
	}
	return number(v/factor) + prefix
}

// number writes v to few enough digits that rounding errors do not show.
func number(v float64) string {
	return strings.ReplaceAll(strconv.FormatFloat(v, 'g', 9, 64), "-", "−")
}
