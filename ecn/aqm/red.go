package aqm

import (
	"cmp"
	"math"
	"time"

	"github.com/weir/weir/internal/base/param"
	"github.com/weir/weir/internal/base/tuning"
)

func configureRED(s *param.Set) func(Link) Marker {
	t := tuning.RED{
		Min:    s.Float(param.Param{Name: "min", Default: "auto", Help: "the average queue at which marking starts, in packets"}, 0.1, maxPackets),
		Max:    s.Float(param.Param{Name: "max", Default: "auto", Help: "the average queue at which it reaches maxp"}, 0.1, maxPackets),
		MaxP:   s.Float(param.Param{Name: "maxp", Default: "0.1", Help: "the marking probability at max"}, 1e-6, 1),
		Weight: s.Float(param.Param{Name: "weight", Default: "auto", Help: "the weight of one packet's time in the average"}, 1e-9, 1),
	}
	s.Require(t.Max == 0 || t.Min < t.Max, "max must be above min")
	return func(l Link) Marker {
		m := &red{given: t}
		m.SetLink(l)
		return m
	}
}

// red is Floyd and Jacobson's Random Early Detection, in its gentle form. Its
// average moves with the time that packets take and not with their arrivals,
// which is the same on a busy link and needs no special case for an idle one.
type red struct {
	given, law tuning.RED // zeros in given are automatic
	link       Link
	average    float64
}

// SetLink applies the automatic settings of Floyd, Gummadi and Shenker's
// "Adaptive RED", as ns-2 does: a queue of 5 ms, averaged over ten round trips.
func (m *red) SetLink(l Link) {
	c, t := l.capacity(), m.given
	t.Min = cmp.Or(t.Min, t.Max/3, max(5, 0.005*c/2))
	t.Max = cmp.Or(t.Max, 3*t.Min)
	rtt := max(0.1, 3*(l.Delay.Seconds()+1/c))
	t.Weight = cmp.Or(t.Weight, -math.Expm1(-1/(10*rtt*c)))
	m.law, m.link = t, l
}

func (m *red) Update(s Sample) Signal {
	kept := math.Pow(1-m.law.Weight, s.Elapsed.Seconds()*m.link.capacity())
	m.average = kept*m.average + (1-kept)*m.link.packets(s.Queue)
	if s.Queue == 0 { // as in ns-2: a stale average must not starve an idle link
		return classic(0)
	}
	return classic(m.law.Probability(m.average))
}

// Period is short beside the average's time constant.
func (m *red) Period() time.Duration {
	return seconds(clamp(0.1/(m.law.Weight*m.link.capacity()), 100e-6, 1e-3))
}

func (m *red) Tuning() any { return m.law }
