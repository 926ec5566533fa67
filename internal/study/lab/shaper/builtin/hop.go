package builtin

import (
	"slices"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/timers"
	"github.com/weir/weir/internal/link"
)

// hop holds the packets of one route that are on their way to a link, or to its end.
type hop struct {
	model   *model
	transit link.Transit[packet]
	timer   timers.Timer[func()]
}

// chain returns the first hop of a route across links and then a delay.
func (m *model) chain(links []*link.Link, delay time.Duration, deliver func(packet)) *hop {
	h := m.newHop(func(p packet) {
		deliver(p)
		m.pool.put(p.ip)
	})
	for _, l := range slices.Backward(links) {
		next, after := h, delay
		h, delay = m.newHop(func(p packet) { m.offer(p, l, after, next) }), 0
	}
	return h
}

func (m *model) newHop(arrive func(packet)) *hop {
	h := &hop{model: m}
	h.timer.Value = func() {
		p := h.transit.Take()
		m.events.Set(&h.timer, h.transit.Next())
		arrive(p)
	}
	return h
}

func (h *hop) add(at unit.Time, p packet) {
	if at < h.transit.Next() {
		h.model.events.Set(&h.timer, at)
	}
	h.transit.Add(at, p)
}

// offer gives a packet to a link, and what comes out to the next hop after a delay.
func (m *model) offer(p packet, l *link.Link, after time.Duration, next *hop) {
	offered := link.Packet{Size: m.scenario.PacketSize, ECN: p.ecn, Flow: p.flow}
	if p.ip != nil {
		offered.Size = unit.Bytes(len(p.ip))
	}
	if l.Defers() {
		m.hold(p, offered, l, after, next)
	} else {
		m.forward(p, l.Offer(m.elapsed(), offered), l, after, next)
	}
}

// hold is offer for a link that knows a packet's fate only when its turn comes.
func (m *model) hold(p packet, offered link.Packet, l *link.Link, after time.Duration, next *hop) {
	l.Defer(m.elapsed(), offered, func(fate link.Fate) { m.forward(p, fate, l, after, next) })
	m.arm(l)
}

// arm has a link woken at its deadline.
func (m *model) arm(l *link.Link) {
	timer := m.deadlines[l]
	if timer == nil {
		timer = &timers.Timer[func()]{Value: func() {
			l.Expire(m.elapsed())
			m.arm(l)
		}}
		m.deadlines[l] = timer
	}
	at := l.Deadline()
	if at != unit.Never {
		at += m.origin
	}
	m.events.Set(timer, at)
}

func (m *model) forward(p packet, fate link.Fate, l *link.Link, after time.Duration, next *hop) {
	if fate.Copies == 0 {
		m.pool.put(p.ip)
		return
	}
	p.ecn = fate.ECN
	if fate.Corrupt {
		p.damagedBy = l
	}
	at := (m.origin + fate.At).Add(after)
	next.add(at, p)
	if fate.Copies > 1 && m.duplicate(&p) {
		next.add(at, p)
	}
}

// duplicate gives p memory of its own, and reports whether there was any.
func (m *model) duplicate(p *packet) bool {
	if p.ip == nil {
		return true
	}
	buf := m.pool.get()
	if buf != nil {
		p.ip = append(buf, p.ip...)
	}
	return buf != nil
}
