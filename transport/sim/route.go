package sim

import (
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn"
	"github.com/weir/weir/internal/base/timers"
	"github.com/weir/weir/internal/link"
	"github.com/weir/weir/transport/internal/wire"
)

const (
	ipv4Header = 20
	overhead   = ipv4Header + 8 // with UDP
)

// packet is a packet in transit.
type packet struct {
	body     []byte // nil for a data packet of a light flow, which keeps only head
	head     [wire.DataHeaderSize]byte
	ecn      ecn.Codepoint
	light    bool
	overhead uint8
	size     uint16
	binding  uint16 // the client's address, as an index into its flow's
}

// receiver is the next step of a route: a hop, or an end.
type receiver interface {
	receive(*packet) // takes over the packet's body
}

// hop is one step of one route.
type hop struct {
	lane *lane
	flow uint64   // tells this route's packets from others, for links that keep flows apart
	next receiver // nil if packets go no further
}

// lane holds the packets of every route that crosses one link and then adds one
// delay. They arrive nearly in order, so only the first needs a timer, and
// memory is visited in order however many flows there are.
type lane struct {
	laneKey
	net     *Network
	transit link.Transit[addressed]
	timer   timers.Timer[actor]
	current packet // here, because a local would be allocated
}

type laneKey struct {
	link  *Link         // nil for delay alone
	extra time.Duration // the flows' own delay
}

type addressed struct {
	packet
	hop *hop
}

// route chains hops over links, adds delay to the last, and returns the first.
func (n *Network) route(links []*Link, delay time.Duration, next receiver) *hop {
	var h *hop
	n.routes++
	for i := max(len(links), 1) - 1; i >= 0; i-- {
		key := laneKey{extra: delay}
		if len(links) > 0 {
			key.link = links[i]
		}
		h = &hop{lane: n.lane(key), flow: n.routes, next: next}
		delay, next = 0, h
	}
	return h
}

func (n *Network) lane(key laneKey) *lane {
	l := n.lanes[key]
	if l == nil {
		l = &lane{laneKey: key, net: n}
		l.timer.Value, n.lanes[key] = l, l
	}
	return l
}

func (h *hop) receive(p *packet) {
	l, now := h.lane.link, h.lane.net.now
	offered := link.Packet{Size: unit.Bytes(p.size) + unit.Bytes(p.overhead), ECN: p.ecn, Flow: h.flow}
	switch {
	case l == nil:
		h.forward(p, link.Fate{Copies: 1, At: now, ECN: p.ecn})
	case l.model.Defers():
		kept := *p
		l.model.Defer(now, offered, func(fate link.Fate) { h.forward(&kept, fate) })
		l.arm()
	default:
		h.forward(p, l.model.Offer(now, offered))
	}
}

func (h *hop) forward(p *packet, fate link.Fate) {
	l, n := h.lane, h.lane.net
	if fate.Corrupt && p.body != nil {
		l.link.model.Damage(p.body)
	}
	// Without encryption nothing would notice the damage, so stand in for that.
	if fate.Copies == 0 || fate.Corrupt && p.light || h.next == nil {
		n.buffers.recycle(p.body)
		return
	}
	at := fate.At.Add(l.extra)
	if at < l.transit.Next() {
		n.events.Set(&l.timer, at)
	}
	p.ecn = fate.ECN
	l.transit.Add(at, addressed{*p, h})
	if fate.Copies > 1 {
		if p.body != nil {
			p.body = n.buffers.clone(p.body)
		}
		l.transit.Add(at, addressed{*p, h})
	}
}

func (l *lane) wake() {
	a := l.transit.Take()
	l.current = a.packet
	l.net.events.Set(&l.timer, l.transit.Next())
	a.hop.next.receive(&l.current)
}
