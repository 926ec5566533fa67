package cc

import (
	"math"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/param"
)

func configureExponential(s *param.Set) func(Path) Controller {
	alpha := s.Float(param.Param{Name: "alpha", Default: "0.8", Help: "gain; stable below pi/2"}, 0.001, 10)
	xmax := s.Float(param.Param{Name: "xmax", Default: "100000", Help: "packets a second when the price is zero"}, 1, 1e9)
	p := readPriceParams(s)
	return func(path Path) Controller {
		c := &exponential{alpha: alpha, xmax: xmax, priced: newPriced(p, path)}
		if p.exact {
			c.rate = xmax
		}
		return c
	}
}

// exponential is the static source of Paganini, Doyle and Low, "Scalable Laws
// for Stable Network Congestion Control". It is stable for any delay and
// capacity, but not fair: at one price, longer round trips get far more.
type exponential struct {
	alpha, xmax float64
	priced
}

func (c *exponential) OnFeedback(f *Feedback) { c.listen(f) }

func (c *exponential) OnTick(unit.Time) {
	c.read()
	if c.pricing {
		c.rate = c.bound(exponentialRate(c.xmax*c.demand, c.alpha/c.bottlenecks, c.price, c.horizon(c.alpha)))
	}
}

func exponentialRate(xmax, gain, q, d float64) float64 { return xmax * math.Exp(-gain*q/d) }

// Limits gives the window headroom, so that pacing sets the rate. When the window sets
// it, the law can stick in a large oscillation.
func (c *exponential) Limits() Limits { return c.limits(2) }
