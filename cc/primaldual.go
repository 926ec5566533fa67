package cc

import (
	"math"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/param"
	"github.com/weir/weir/internal/base/tuning"
)

// dynamic holds the parameters of the fair dynamic source, whatever its price.
type dynamic struct {
	k, alpha float64
	taubar   time.Duration
}

func dynamicParams(s *param.Set) dynamic {
	return dynamic{
		k:      s.Float(param.Param{Name: "k", Default: "50", Help: "weight: packets a second times the price, at equilibrium"}, 0.01, 1e7),
		alpha:  s.Float(param.Param{Name: "alpha", Default: "0.37", Help: "gain against changes of price"}, 0.001, 10),
		taubar: s.Duration(param.Param{Name: "taubar", Default: "200ms", Help: "bound on the round trips of all flows"}, time.Millisecond, time.Minute),
	}
}

// beta returns the slow gain. A flow whose loop delay breaks the bound that the
// proof needs lowers its own, which does not move the equilibrium.
func (p dynamic) beta(m, delay float64, exact bool) float64 {
	if exact {
		delay = 0
	}
	return tuning.Beta(p.alpha, m, max(p.taubar.Seconds(), delay))
}

// The ways to compute the law.
const (
	formSafe    = "safe"
	formPrinted = "printed"
	formExpFree = "exp-free"
)

func configurePrimalDual(s *param.Set) func(Path) Controller {
	d := dynamicParams(s)
	form := s.Choice(param.Param{Name: "form", Default: formSafe, Help: "safe, printed (equations 20-21) or exp-free (22)"}, formSafe, formPrinted, formExpFree)
	step := s.Float(param.Param{Name: "cap", Default: "1", Help: "most that the window moves for each packet acknowledged"}, 0.001, 1e6)
	p := readPriceParams(s)
	return func(path Path) Controller {
		c := &primalDual{dynamic: d, form: form, step: step, priced: newPriced(p, path)}
		c.target = c.rate
		return c
	}
}

// primalDual is the source of Paganini, Wang, Low and Doyle, "A new TCP/AQM for
// Stable Operation in Fast Networks". It settles where its rate times the price
// is k, which is proportional fairness.
type primalDual struct {
	dynamic
	form string
	step float64
	priced

	target   float64 // the rate that the law asks for; rate follows it
	previous float64 // the price at the last tick
}

func (c *primalDual) OnFeedback(f *Feedback) {
	if c.listen(f) {
		c.target = c.rate
	}
	// The cap on each acknowledgement keeps the estimate's noise out of the window.
	most := c.step * float64(f.AckedPackets) / c.base
	c.rate += min(max(c.target-c.rate, -most), most)
}

func (c *primalDual) OnTick(unit.Time) {
	c.read()
	if c.pricing {
		d := c.horizon(c.alpha)
		betaTs := c.beta(c.bottlenecks, 2*d-c.base, c.exact) * c.ts.Seconds()
		next := primalDualUpdate(c.form, c.target*d, d, c.previous, c.price, c.k*c.demand, betaTs, c.alpha/c.bottlenecks) / d
		if c.idle {
			next = min(next, c.target)
		}
		c.target = c.bound(next)
	}
	c.previous = c.price
}

// primalDualUpdate returns the next window, in packets. The paper keeps a state
// xi in (20) and takes the window from it in (21); since w = exp(xi - gain q/d),
// one step of the window is the same thing.
func primalDualUpdate(form string, w, d, previous, q, k, betaTs, gain float64) float64 {
	fall := (betaTs*q + gain*(q-previous)) / d
	switch form {
	case formPrinted: // a small window with a large k makes this explode
		return w * math.Exp(betaTs*k/w-fall)
	case formExpFree: // biased by the estimate's noise, in favour of long round trips
		return w*(1-fall) + betaTs*k
	}
	return (w + betaTs*k) * math.Exp(-fall)
}

func (c *primalDual) Limits() Limits {
	if c.exact {
		return c.limits(1)
	}
	return c.limits(1.25)
}
