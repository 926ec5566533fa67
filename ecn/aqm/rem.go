package aqm

import (
	"math"
	"time"

	"github.com/weir/weir/internal/base/param"
	"github.com/weir/weir/internal/base/tuning"
)

func configureREM(s *param.Set) func(Link) Marker {
	t := tuning.REM{
		Target: targetParam(s, "20"),
		Gamma:  s.Float(param.Param{Name: "gamma", Default: "0.001", Help: "the price's step for each packet of mismatch"}, 1e-9, 1e3),
		Alpha:  s.Float(param.Param{Name: "alpha", Default: "0.1", Help: "the weight of the queue beside the rate"}, 0, 1e3),
		Phi:    s.Float(param.Param{Name: "phi", Default: "1.001", Help: "the base of the marking law"}, 1.000001, 1e12),
		Period: periodParam(s, "2ms"),
	}
	return func(l Link) Marker { return &rem{law: t, link: l} }
}

// rem is the Random Exponential Marking of Athuraliya, Li, Low and Yin. Its
// price has no unit, and only its marks reach a source.
type rem struct {
	law   tuning.REM
	link  Link
	price float64
}

func (m *rem) Update(s Sample) Signal {
	elapsed := s.Elapsed.Seconds()
	excess := m.link.packets(s.Arrived) - m.link.capacity()*elapsed
	backlog := (m.link.packets(s.Queue) - m.law.Target) * elapsed / m.law.Period
	m.price = max(0, m.price+m.law.Gamma*(excess+m.law.Alpha*backlog))
	return classic(1 - math.Pow(m.law.Phi, -m.price))
}

func (m *rem) Period() time.Duration { return seconds(m.law.Period) }
func (m *rem) SetLink(l Link)        { m.link = l }
func (m *rem) Tuning() any           { return m.law }
