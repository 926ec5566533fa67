package aqm

import (
	"time"

	"github.com/weir/weir/internal/base/param"
	"github.com/weir/weir/internal/base/tuning"
)

func configurePI(s *param.Set) func(Link) Marker {
	t := tuning.PI{
		Target: targetParam(s, "50"),
		A:      s.Float(param.Param{Name: "a", Default: "1.822e-5", Help: "the gain on the queue's error"}, 0, 1),
		B:      s.Float(param.Param{Name: "b", Default: "1.816e-5", Help: "the gain against the previous error"}, 0, 1),
		Period: periodParam(s, "5.882ms"),
	}
	s.Require(t.A >= t.B, "a must be at least b")
	return func(l Link) Marker { return &pi{law: t, link: l} }
}

// pi is the controller of Hollot, Misra, Towsley and Gong. The default gains are
// theirs, for 60 flows on 15 Mbit/s; it is slow to settle on other links.
type pi struct {
	law                tuning.PI
	link               Link
	queue, probability float64
}

func (m *pi) Update(s Sample) Signal {
	queue, t := m.link.packets(s.Queue), &m.law
	integral := (t.A - t.B) * (queue - t.Target) * s.Elapsed.Seconds() / t.Period
	m.probability = clamp(m.probability+integral+t.B*(queue-m.queue), 0, 1)
	m.queue = queue
	return classic(m.probability)
}

func (m *pi) Period() time.Duration { return seconds(m.law.Period) }
func (m *pi) SetLink(l Link)        { m.link = l }
func (m *pi) Tuning() any           { return m.law }
