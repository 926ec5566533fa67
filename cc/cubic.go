package cc

import (
	"math"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/param"
)

// Constants of RFC 9438 section 4.
const (
	cubicC     = 0.4
	cubicBeta  = 0.7
	cubicAlpha = 3 * (1 - cubicBeta) / (1 + cubicBeta)
)

// cubic is CUBIC as in RFC 9438, with plain slow start.
type cubic struct {
	window
	curve, curveBefore cubicCurve
	lastAck            unit.Time
}

// cubicCurve is the growth function since the last back-off.
type cubicCurve struct {
	plateau  float64 // W_max, in bytes
	prior    float64 // the window before the back-off
	estimate float64 // W_est, what Reno would have; zero until the curve starts
	k, t     float64 // seconds to the plateau, and seconds travelled
}

func configureCUBIC(*param.Set) func(Path) Controller {
	return func(p Path) Controller { return &cubic{window: newWindow(p)} }
}

func (c *cubic) OnFeedback(f *Feedback) {
	switch {
	case c.observe(f):
		plateau := c.size
		if c.size < c.curve.plateau { // fast convergence, section 4.7
			plateau *= (1 + cubicBeta) / 2
		}
		c.curveBefore, c.curve = c.curve, cubicCurve{plateau: plateau, prior: c.size}
		c.backOff(f, cubicBeta)
	case c.starting():
		c.slowStart(f)
	case !c.recovering && f.Acked > 0:
		c.followCurve(f)
	}
	c.lastAck = f.Now
}

func (c *cubic) followCurve(f *Feedback) {
	v := &c.curve
	switch {
	case v.estimate == 0:
		v.estimate, v.plateau = c.size, max(v.plateau, c.size)
		v.k = math.Cbrt((v.plateau - c.size) / c.packet / cubicC)
	case c.peak >= c.size/2:
		// The curve stands still while the window is unused or the sender is
		// idle (section 5.8).
		v.t += min(f.Now.Sub(c.lastAck), c.rtt).Seconds()
	}
	share := float64(f.Acked) / c.size

	alpha := cubicAlpha
	if v.estimate >= v.prior {
		alpha = 1
	}
	v.estimate += alpha * c.packet * share
	if c.at(v.t) < v.estimate { // the Reno-friendly region, section 4.3
		c.growTo(v.estimate)
		v.estimate = min(v.estimate, c.size)
		return
	}
	target := min(c.at(v.t+c.rtt.Seconds()), 1.5*c.size)
	c.growTo(c.size + (target-c.size)*share)
}

// at is W_cubic(t), in bytes.
func (c *cubic) at(t float64) float64 {
	x := t - c.curve.k
	return cubicC*x*x*x*c.packet + c.curve.plateau
}

func (c *cubic) OnTimeout(now unit.Time) {
	c.curveBefore, c.curve = c.curve, cubicCurve{prior: c.size} // section 4.8
	c.collapse(now, cubicBeta)
}

func (c *cubic) OnFalseAlarm() {
	if c.undo() {
		c.curve = c.curveBefore
	}
}
