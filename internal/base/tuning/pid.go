package tuning

import (
	"math"
	"strings"
)

// PID is Kim and Low's controller for Reno flows: what was asked for, and what
// Design derives from it. Gains apply to the integral of the queue's error, the
// error and its slope, in that order.
type PID struct {
	Form                 string // "p", "pi", "pd" or "pid"
	Memory               bool
	Eigenvalue           float64 // the loop gets a triple pole at minus this
	Flows, RTT, Target   float64 // RTT is propagation only
	Period, Filter, MaxP float64 // Filter is the time constant that smooths the slope

	// The equilibrium: the round trip with the queue, and the marking probability.
	Tau, P float64
	// The plant about it: b''' = A1 b' + A2 b'' + B1 p'(t - Tau), for a queue b.
	A1, A2, B1 float64
	// H is the gains without memory, and G those with it.
	H, G [3]float64
	// Kernel weighs the probabilities of the last round trip, the newest first.
	Kernel []float64
}

// Design fills in the plant and the gains for a link of rate c.
func (t PID) Design(c float64) PID {
	n, l, tau := t.Flows, t.Eigenvalue, t.RTT+t.Target/c
	d := 2*n*n + c*tau*c*tau
	t.Tau, t.P = tau, 2*n*n/d
	t.A1, t.A2, t.B1 = -2*c*n/(tau*d), -(2*c*n*tau+d)/(tau*d), -d/(2*tau*tau*n)

	t.H = [3]float64{-l * l * l / t.B1, -(3*l*l + t.A1) / t.B1, -(3*l + t.A2) / t.B1}
	for i, term := range []string{"i", "p", "d"} {
		if !strings.Contains(t.Form, term) {
			t.H[i] = 0
		}
	}

	// Memory applies H to the state that the plant will have a round trip on.
	t.G = t.transition(tau).from(t.H)
	t.Kernel = make([]float64, int(min(max(1, math.Round(tau/t.Period)), maxKernel)))
	step := tau / float64(len(t.Kernel))
	gains, onward := t.transition(step/2).from(t.H), t.transition(step)
	for j := range t.Kernel {
		t.Kernel[j] = step * gains[2] * t.B1
		gains = onward.from(gains)
	}
	return t
}

// maxKernel bounds the work of an update on an absurdly slow link.
const maxKernel = 1 << 16

type matrix [3][3]float64

// transition is the exponential of the plant's matrix over a span of time, by
// scaling and squaring.
func (t PID) transition(span float64) matrix {
	_, halvings := math.Frexp(span * (1 + math.Abs(t.A1) + math.Abs(t.A2)))
	halvings = max(halvings, 0)
	span = math.Ldexp(span, -halvings)
	var sum matrix
	for k := 16.0; k > 0; k-- { // Taylor's series, by Horner's rule
		h := span / k
		sum = sum.times(matrix{{0, h, 0}, {0, 0, h}, {0, t.A1 * h, t.A2 * h}})
		for i := range sum {
			sum[i][i]++
		}
	}
	for range halvings {
		sum = sum.times(sum)
	}
	return sum
}

func (m matrix) times(n matrix) matrix { return matrix{n.from(m[0]), n.from(m[1]), n.from(m[2])} }

// from multiplies a row by m.
func (m matrix) from(row [3]float64) (product [3]float64) {
	for j := range product {
		product[j] = row[0]*m[0][j] + row[1]*m[1][j] + row[2]*m[2][j]
	}
	return product
}
