package builtin

import (
	"math/rand/v2"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/timers"
	"github.com/weir/weir/internal/link"
	"github.com/weir/weir/internal/study/scenario"
)

// model is a scenario's links and routes. It has no devices and reads no clock.
type model struct {
	scenario *scenario.Scenario
	links    []linkPair
	routes   [][2]route // by group, and by the side that sends
	pool     pool
	serial   uint64

	events    timers.Heap[func()]
	deadlines map[*link.Link]*timers.Timer[func()]
	now       unit.Time
	origin    unit.Time // the links' time zero
	begun     bool
}

type linkPair struct{ forward, reverse *link.Link }

// A route is a chain of hops, which packets reach after a lead.
type route struct {
	lead  time.Duration
	first *hop
}

// newModel returns a model that calls deliver with each packet as it arrives,
// which is at the model's now. The packet is only lent.
func newModel(s *scenario.Scenario, now unit.Time, deliver func(to side, p packet)) *model {
	m := &model{scenario: s, pool: pool{size: s.PacketSize}, now: now, deadlines: map[*link.Link]*timers.Timer[func()]{}}
	for range s.Links {
		m.links = append(m.links, linkPair{new(link.Link), new(link.Link)})
	}
	m.resetLinks()
	for _, f := range s.Flows {
		data, acks := m.linksOf(f.Route)
		dataDelay, ackDelay := f.Delays()
		m.routes = append(m.routes, [2]route{
			senders:   {f.Lead, m.chain(data, dataDelay, func(p packet) { deliver(receivers, p) })},
			receivers: {0, m.chain(acks, ackDelay, func(p packet) { deliver(senders, p) })},
		})
	}
	return m
}

func (m *model) resetLinks() {
	for l := range m.deadlines {
		l.Set(m.elapsed(), link.Config{}) // which lets go of the packets that it holds
		m.arm(l)
	}
	m.origin = m.now
	seeds := rand.New(rand.NewPCG(m.scenario.Seed, 0x73696d)) // as the simulator does, so that both meet the same handovers and fades
	reset := func(l *link.Link, config link.Config) {
		*l = *link.New(link.Config{}, seeds.Uint64())
		l.Set(0, config) // its life begins now, and not with its first packet
	}
	for i, l := range m.scenario.Links {
		reset(m.links[i].forward, l.Forward)
		reset(m.links[i].reverse, l.Reverse)
	}
}

// linksOf returns the links that data crosses, and those that acknowledgements do.
func (m *model) linksOf(r scenario.Route) (data, acks []*link.Link) {
	return scenario.Follow(r, func(i int) (forward, reverse *link.Link) { return m.links[i].forward, m.links[i].reverse })
}

// elapsed is the time as the links know it.
func (m *model) elapsed() unit.Time { return m.now - m.origin }

func (m *model) meter(l *link.Link) link.Meter {
	if !m.begun {
		return link.Meter{}
	}
	return l.Meter(m.elapsed())
}

// accept takes in a frame that one side sent at the given time. As on any
// network, one for an unknown address vanishes.
func (m *model) accept(from side, sent unit.Time, f *frame) {
	group, ok := from.other().group(f.ip.destination())
	if !ok || group >= len(m.routes) {
		return
	}
	r := m.routes[group][from]
	at, flow := max(sent, m.now).Add(r.lead), f.ip.flow()
	for i := range f.packets() {
		m.serial++
		if buf := m.pool.get(); buf != nil {
			r.first.add(at, packet{ip: f.packet(i, buf), ecn: f.ip.ecn(), flow: flow, offload: f.offload, serial: m.serial})
		}
	}
	m.serial++
}

// advance brings the model up to a time, or as far as so many events take it.
func (m *model) advance(to unit.Time, events int) {
	for ; m.events.Next() <= to; events-- {
		if events == 0 {
			return
		}
		m.now = m.events.Next()
		m.events.First().Value() // which moves or stops its timer
	}
	m.now = max(m.now, to)
}
