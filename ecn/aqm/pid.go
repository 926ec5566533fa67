package aqm

import (
	"math"
	"time"

	"github.com/weir/weir/internal/base/param"
	"github.com/weir/weir/internal/base/tuning"
)

func configurePID(s *param.Set) func(Link) Marker {
	t := tuning.PID{
		Form:       s.Choice(param.Param{Name: "form", Default: "pid", Help: "the terms to use: p, pi, pd or pid"}, "p", "pi", "pd", "pid"),
		Memory:     s.Bool(param.Param{Name: "memory", Default: "true", Help: "allow for the marks that are still on their way"}),
		Eigenvalue: s.Float(param.Param{Name: "eigenvalue", Default: "3.5", Help: "how fast errors decay, per second"}, 0.001, 1000),
		Flows:      float64(s.Int(param.Param{Name: "flows", Default: "100", Help: "the number of Reno flows to design for"}, 1, 1e6)),
		RTT:        s.Duration(param.Param{Name: "rtt", Default: "150ms", Help: "their round trip, without the queue"}, 100*time.Microsecond, 5*time.Second).Seconds(),
		Target:     targetParam(s, "100"),
		Period:     periodParam(s, "2ms"),
		Filter:     s.Duration(param.Param{Name: "filter", Default: "20ms", Help: "the time over which the queue's slope is smoothed"}, 0, time.Second).Seconds(),
		MaxP:       s.Float(param.Param{Name: "maxp", Default: "1", Help: "the highest marking probability"}, 1e-6, 1),
	}
	return func(l Link) Marker {
		m := &pid{law: t}
		m.SetLink(l)
		return m
	}
}

// pid is Kim and Low's law (13), integrated once. That spares it the queue's
// second derivative, and keeps noise from ratcheting a clamped probability up.
type pid struct {
	law                    tuning.PID
	link                   Link
	integral, queue, slope float64
	past                   []float64 // probabilities, one for each period, the newest first
}

func (m *pid) SetLink(l Link) {
	m.law, m.link = m.law.Design(l.capacity()), l
	past := make([]float64, len(m.law.Kernel))
	copy(past, m.past)
	m.past = past
}

func (m *pid) Update(s Sample) Signal {
	t, h, queue := &m.law, s.Elapsed.Seconds(), m.link.packets(s.Queue)
	m.slope += -math.Expm1(-h/t.Filter) * ((queue-m.queue)/h - m.slope)
	m.queue = queue
	m.age(int(min(math.Round(h/t.Period), float64(len(m.past)))) - 1)

	e := queue - t.Target
	wanted := m.feedback([3]float64{m.integral + e*h, e, m.slope})
	p := clamp(wanted, 0, t.MaxP)
	if (wanted-p)*e <= 0 { // else the integral would wind up against the clamp
		m.integral += e * h
	}
	m.age(1)
	m.past[0] = p
	return classic(p)
}

// age moves the past back by some periods, over which the probability held.
func (m *pid) age(periods int) {
	if periods > 0 {
		copy(m.past[periods:], m.past)
		for j := range periods {
			m.past[j] = m.past[0]
		}
	}
}

func (m *pid) feedback(state [3]float64) float64 {
	t := &m.law
	p, gains := t.P, t.H
	if t.Memory {
		gains = t.G
		for j, weight := range t.Kernel {
			p += weight * (m.past[j] - t.P)
		}
	}
	return p + gains[0]*state[0] + gains[1]*state[1] + gains[2]*state[2]
}

func (m *pid) Period() time.Duration { return seconds(m.law.Period) }
func (m *pid) Tuning() any           { return m.law }
