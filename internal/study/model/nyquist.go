package model

import (
	"math"
	"math/cmplx"
	"slices"
)

// indent moves the Nyquist contour right of the integrators at the origin. It is
// a rate of growth too slow to matter: once in four months.
const indent = 1e-7

// winding is what the characteristic function does along the contour.
type winding struct {
	stable bool
	// nearest is the angular frequency at which it comes closest to zero.
	nearest float64
	// quiet is one above which the loop has little gain left.
	quiet float64
}

// wind applies the argument principle to the loop with its gain multiplied by k:
// each unstable pole turns the characteristic function by half a turn clockwise.
func (l *Loop) wind(k float64) winding {
	at := func(w float64) complex128 { return l.characteristic(complex(indent, w), k) }
	var result winding
	value := at(0)
	phase, least := 0.0, math.Inf(1)
	// Each link's integrators can take up to a turn that is later given back.
	hopeless := -2 * math.Pi * float64(len(l.links)+2)
	for w := 0.0; phase > hopeless; {
		step := max(w/4, indent/4)
		if cmplx.Abs(value-1) > 0.2 {
			result.quiet, step = w, min(step, 0.4/l.longest)
		} else if w > 4*result.quiet && w > 10/l.shortest {
			result.stable = math.Abs(phase) < math.Pi/2
			break
		}
		next := at(w + step)
		for ; math.Abs(cmplx.Phase(next/value)) > 0.5 && step > 1e-9*(w+indent); next = at(w + step) {
			step /= 2
		}
		phase += cmplx.Phase(next / value)
		w, value = w+step, next
		if size := cmplx.Abs(value); size < least {
			least, result.nearest = size, w
		}
	}
	return result
}

// Stable reports whether small disturbances die away.
func (l *Loop) Stable() bool { return l.wind(1).stable }

// SlowestRoot returns the rightmost pole of the closed loop that the secant method
// finds, starting from points along both axes. Its real part is the rate at which
// a disturbance grows, per second. It is NaN if none is found.
func (l *Loop) SlowestRoot() complex128 {
	slowest, w := cmplx.NaN(), l.wind(1)
	for _, f := range append(l.frequencies(w, 8), w.nearest) {
		for _, start := range []complex128{complex(0, f), re(-f)} {
			if root, ok := l.rootNear(start); ok && !(real(root) <= real(slowest)) {
				slowest = complex(real(root), math.Abs(imag(root)))
			}
		}
	}
	return slowest
}

func (l *Loop) rootNear(s complex128) (root complex128, ok bool) {
	previous := s * (1 - 0.01i)
	before := l.characteristic(previous, 1)
	for range 60 {
		value := l.characteristic(s, 1)
		if cmplx.Abs(value) < 1e-10 {
			return s, true
		}
		s, previous, before = s-value*(s-previous)/(value-before), s, value
	}
	return 0, false
}

// frequencies returns angular frequencies that span all that the loop does.
func (l *Loop) frequencies(w winding, perDecade float64) (list []float64) {
	for f := 1e-3 / max(l.longest, 1); f < max(4*w.quiet, 30/l.longest); f *= math.Pow(10, 1/perDecade) {
		list = append(list, f)
	}
	return list
}

// Nyquist is the loop's gain along the imaginary axis.
type Nyquist struct {
	Frequencies []float64 // in Hz
	// Loci has a curve for each congested link: an eigenvalue at each frequency.
	Loci [][]complex128
}

// Nyquist traces the loop's eigenloci.
func (l *Loop) Nyquist() Nyquist {
	n := Nyquist{Loci: make([][]complex128, len(l.links))}
	for _, w := range l.frequencies(l.wind(1), 300) {
		n.Frequencies = append(n.Frequencies, hertz(w))
		values := l.At(complex(0, w))
		for i, locus := range n.Loci {
			next := 0 // each curve goes on to the nearest value that is left
			for j, v := range values {
				if last := len(locus) - 1; last >= 0 && cmplx.Abs(v-locus[last]) < cmplx.Abs(values[next]-locus[last]) {
					next = j
				}
			}
			n.Loci[i] = append(locus, values[next])
			values = slices.Delete(values, next, next+1)
		}
	}
	return n
}

// phaseMargin returns the least angle in degrees between -1 and a point where a
// locus crosses the unit circle, and the frequency there. Both are zero if none does.
func (n Nyquist) phaseMargin() (degrees, frequency float64) {
	for _, locus := range n.Loci {
		for i := 1; i < len(locus); i++ {
			a, b := cmplx.Abs(locus[i-1]), cmplx.Abs(locus[i])
			if (a > 1) == (b > 1) {
				continue
			}
			part := (a - 1) / (a - b)
			crossing := locus[i-1] + re(part)*(locus[i]-locus[i-1])
			if angle := math.Abs(cmplx.Phase(-crossing)) * 180 / math.Pi; frequency == 0 || angle < degrees {
				degrees, frequency = angle, n.Frequencies[i-1]+part*(n.Frequencies[i]-n.Frequencies[i-1])
			}
		}
	}
	return degrees, frequency
}

func hertz(angular float64) float64 { return angular / (2 * math.Pi) }
