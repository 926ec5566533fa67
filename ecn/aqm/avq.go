package aqm

import (
	"cmp"
	"time"

	"github.com/weir/weir/internal/base/param"
	"github.com/weir/weir/internal/base/tuning"
)

func configureAVQ(s *param.Set) func(Link) Marker {
	t := tuning.AVQ{
		Utilization: utilizationParam(s, "0.98"),
		Alpha:       s.Float(param.Param{Name: "alpha", Default: "0.15", Help: "how fast the virtual capacity adapts, per second"}, 1e-6, 1e3),
		Limit:       s.Float(param.Param{Name: "limit", Default: "auto", Help: "the virtual buffer, in packets"}, 1, maxPackets),
	}
	return func(l Link) Marker {
		m := &avq{given: t, share: t.Utilization}
		m.SetLink(l)
		return m
	}
}

// avq is Kunniyur and Srikant's Adaptive Virtual Queue. Where they mark each
// packet that overflows it, this keeps the overflow and marks as many of the
// packets that come next.
type avq struct {
	given, law         tuning.AVQ
	link               Link
	share              float64 // the virtual capacity, over the real one
	queue, probability float64
}

// SetLink makes the virtual buffer as large as the real one or, if that is
// unlimited, 100 ms.
func (m *avq) SetLink(l Link) {
	m.law, m.link = m.given, l
	m.law.Limit = cmp.Or(m.given.Limit, l.packets(l.Buffer), 0.1*l.capacity())
}

func (m *avq) Update(s Sample) Signal {
	c, elapsed, arrived := m.link.capacity(), s.Elapsed.Seconds(), m.link.packets(s.Arrived)
	expected := max(1, c*elapsed)
	admitted := (1 - m.probability) * arrived
	m.queue = clamp(m.queue+admitted-m.share*c*elapsed, 0, m.law.Limit+2*expected)
	m.share = clamp(m.share+m.law.Alpha*(m.law.Utilization*elapsed-arrived/c), 0, 1)
	m.probability = clamp((m.queue-m.law.Limit)/expected, 0, 1)
	return classic(m.probability)
}

func (m *avq) Period() time.Duration { return time.Millisecond }
func (m *avq) Tuning() any           { return m.law }
