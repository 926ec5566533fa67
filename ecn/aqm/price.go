package aqm

import (
	"math"
	"time"

	"github.com/weir/weir/internal/base/param"
	"github.com/weir/weir/internal/base/tuning"
)

func configurePrice(s *param.Set) func(Link) Marker {
	t := tuning.Price{
		Utilization: utilizationParam(s, "0.95"),
		Phi:         s.Float(param.Param{Name: "phi", Default: "1000", Help: "the base of the marking law, which sources must share"}, 1.001, 1e12),
		Period:      periodParam(s, "5ms"),
		Count:       s.Bool(param.Param{Name: "count", Default: "false", Help: "set a second mark, ECT(1), by which sources count bottlenecks"}),
	}
	return func(l Link) Marker { return &price{law: t, link: l} }
}

// price is the link law of Paganini, Wang, Low and Doyle (section IV). The
// price is the delay of a virtual queue that drains a little slower than the
// real one. It counts bytes, where the paper counts packets, so that
// acknowledgements are not charged as data.
type price struct {
	law   tuning.Price
	link  Link
	price float64 // seconds
}

// maxOdds caps the price where one packet in this many goes unmarked. No source
// could read more, and traffic that ignores marks would run it up without end.
const maxOdds = 1e9

func (m *price) Update(s Sample) Signal {
	work := m.link.packets(s.Arrived) / (m.law.Utilization * m.link.capacity())
	m.price = clamp(m.price+work-s.Elapsed.Seconds(), 0, math.Log(maxOdds)/math.Log(m.law.Phi))
	return Signal{Probability: m.law.Probability(m.price), Count: m.law.Count && m.price > 0, Price: seconds(m.price)}
}

func (m *price) Period() time.Duration { return seconds(m.law.Period) }
func (m *price) SetLink(l Link)        { m.link = l }
func (m *price) Tuning() any           { return m.law }
