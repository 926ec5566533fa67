package model

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/link"
	"github.com/weir/weir/internal/study/scenario"
)

// Sizes on a link, IP header included.
const (
	headerBytes = 65 // of each data packet
	ackBytes    = 85 // give or take a few, as its numbers grow
)

// network is a scenario at one moment, as a fluid.
type network struct {
	scenario *scenario.Scenario
	at       time.Duration
	options  Options

	queues []*queue // each link's forward direction, then its reverse
	groups []*group // those that run, except sources of short transfers
}

// queue is one direction of a link.
type queue struct {
	name   string
	config link.Config
	law    linkLaw
	rate   float64 // zero is unlimited
	fixed  float64 // the load that answers to nothing

	level float64 // the unknown that the solver finds; see linkLaw
	linkState
	load float64
}

// group is a number of like senders.
type group struct {
	index int // in the scenario
	name  string
	count float64
	law   source
	limit float64

	data, acks []*queue // in the order crossed
	ackShare   float64  // the load of acknowledgements, for each unit of data

	propagation float64 // the round trip, without the time to send a packet
	path
	rate float64 // of each sender
}

// path is what a sender meets on a round trip.
type path struct {
	base, queueing float64
	// hazard is -ln(1-p), for a chance p that a packet is marked or lost. Unlike
	// p, it adds up along a path.
	hazard      float64
	bottlenecks float64
}

func (p path) rtt() float64 { return p.base + p.queueing }

// tweak scales all the round trips and all the sources' gains, in the search
// for their critical values.
type tweak struct{ delay, gain float64 }

var untuned = tweak{delay: 1, gain: 1}

func newNetwork(sc *scenario.Scenario, at time.Duration, o Options, t tweak) (*network, error) {
	n := &network{scenario: sc, at: at, options: o}
	for i, l := range sc.Links {
		for _, c := range sc.Changes {
			if c.Link == i && c.At <= at {
				l.Forward, l.Reverse = c.Forward, c.Reverse
			}
		}
		l.Forward.Delay = fromSeconds(l.Forward.Delay.Seconds() * t.delay)
		l.Reverse.Delay = fromSeconds(l.Reverse.Delay.Seconds() * t.delay)
		n.addQueue(l.Name, l.Forward)
		n.addQueue(l.Name+" (reverse)", l.Reverse)
	}
	for _, c := range sc.Cross {
		if within(at, c.Start, c.Stop) {
			n.addFixed(c.Route, n.packets(c.Rate))
		}
	}
	for i, f := range sc.Flows {
		switch {
		case !within(at, f.Start, f.Stop):
		case f.Short != nil:
			packets := float64(f.Short.MeanSize) / float64(sc.PacketSize-headerBytes)
			n.addFixed(f.Route, float64(f.Count)*packets/f.Short.Gap.Seconds())
		default:
			if err := n.addGroup(i, t); err != nil {
				return nil, fmt.Errorf("flow %q %w", f.Name, err)
			}
		}
	}
	for _, q := range n.queues {
		if q.law == nil { // no flow crosses it
			q.law = dropTail{}
		}
	}
	return n, nil
}

func (n *network) packets(r unit.Rate) float64 {
	return float64(r) / 8 / float64(n.scenario.PacketSize)
}

func (n *network) addQueue(name string, config link.Config) {
	config.PacketSize = n.scenario.PacketSize
	n.queues = append(n.queues, &queue{name: name, config: config, law: newLinkLaw(config), rate: n.packets(config.Rate)})
}

func (n *network) addFixed(r scenario.Route, rate float64) {
	data, _ := n.route(r)
	for _, q := range data {
		q.fixed += rate
	}
}

func (n *network) route(r scenario.Route) (data, acks []*queue) {
	return scenario.Follow(r, func(i int) (forward, reverse *queue) { return n.queues[2*i], n.queues[2*i+1] })
}

func (n *network) addGroup(index int, t tweak) error {
	f := n.scenario.Flows[index]
	if f.Size > 0 {
		return fmt.Errorf("ends after %v, and the model is of flows that last: give it a stop time instead", f.Size)
	}
	law, err := newSource(strings.TrimPrefix(f.CC, scenario.TCPPrefix), t.gain)
	if err != nil {
		return err
	}
	g := &group{index: index, name: f.Name, count: float64(f.Count), law: law, limit: math.Inf(1)}
	if f.Limit > 0 {
		g.limit = n.packets(f.Limit)
	}
	g.data, g.acks = n.route(f.Route)
	g.base, g.bottlenecks = f.RTT.Seconds()*t.delay, 1
	for _, q := range g.crossed() {
		if err := q.checkModelled(); err != nil {
			return fmt.Errorf("crosses link %q, %w", q.name, err)
		}
		g.base += q.config.Delay.Seconds()
	}
	g.propagation = g.base
	for _, q := range g.data {
		if q.rate > 0 && !n.options.Paper {
			g.base += 1 / q.rate
		}
	}
	if reno, ok := law.(*additive); ok && n.options.Paper {
		reno.rare = slices.ContainsFunc(g.data, func(q *queue) bool { return is[redLink](q.law) })
	}
	switch {
	case f.Limit == 0 && !slices.ContainsFunc(g.data, func(q *queue) bool { return q.rate > 0 }):
		return errors.New("has no limit, and crosses no link that has a rate")
	case g.base == 0:
		return errors.New("has a round trip of no time: give it an rtt")
	}
	n.groups = append(n.groups, g)
	return nil
}

// crossed returns every queue on the group's round trip.
func (g *group) crossed() []*queue { return slices.Concat(g.data, g.acks) }

// capacity is the load that the queue's law aims for.
func (q *queue) capacity() float64 { return q.rate * q.law.utilization() }

// congested reports whether the queue holds its senders back.
func (q *queue) congested() bool { return q.level > 0 }

func (q *queue) delay() float64 {
	if q.length == 0 {
		return 0
	}
	return q.length / q.rate
}

// randomHazard is that of the losses and marks that owe nothing to load.
func (q *queue) randomHazard() float64 {
	return -math.Log1p(-q.config.Loss) - math.Log1p(-q.config.Mark)
}

// respond sets every rate and load from the queues' levels.
func (n *network) respond() {
	for _, q := range n.queues {
		q.linkState, q.load = q.law.state(q.level, q.rate), q.fixed
	}
	for _, g := range n.groups {
		g.queueing, g.hazard = 0, 0
		// A link whose signal the source does not heed still has to hold it back,
		// or there would be no solution to reject.
		unheeded := 0.0
		for _, q := range g.data {
			g.queueing += q.delay()
			g.hazard += q.hazard
			if !is[priceReader](g.law) { // which counts marks among the packets that arrive
				g.hazard += q.randomHazard()
			}
			if !g.law.heeds(q.law) {
				unheeded += q.level
			}
		}
		for _, q := range g.acks {
			g.queueing += q.delay()
		}
		seen := g.path
		seen.queueing += unheeded
		seen.hazard += unheeded
		g.rate = min(max(g.law.rate(seen), g.law.least(seen)), g.limit)
		for _, q := range g.data {
			q.load += g.count * g.rate
		}
		for _, q := range g.acks {
			q.load += g.count * g.rate * g.ackShare
		}
	}
}

// packetsPerAck follows the rule by which the engine asks for acknowledgements.
func (g *group) packetsPerAck() float64 {
	if g.law.common().perPacket {
		return 1
	}
	window := g.rate * g.rtt()
	packets := min(g.rate*min(max(g.base/32, 0.001), 0.004), window/8, 256)
	if packets < 2 && window >= 8 {
		packets = min(2, g.rate*0.005+1)
	}
	return math.Exp2(math.Floor(math.Log2(max(packets, 1))))
}

// candidates returns the queues that could be congested. A drop-tail queue
// cannot be if all of its traffic has just left a link that is no faster.
func (n *network) candidates() []*queue {
	upstream := map[*queue][]*queue{} // what every path crosses before each queue
	visit := func(path []*queue) {
		for i, q := range path {
			before, seen := upstream[q]
			if !seen {
				before = slices.Clone(path[:i])
			}
			upstream[q] = slices.DeleteFunc(before, func(u *queue) bool { return !slices.Contains(path[:i], u) })
		}
	}
	for _, g := range n.groups {
		visit(g.data)
		visit(g.acks)
	}
	return slices.DeleteFunc(slices.Clone(n.queues), func(q *queue) bool {
		before, used := upstream[q]
		shielded := slices.ContainsFunc(before, func(u *queue) bool { return u.rate > 0 && u.rate <= q.rate })
		return !used || q.rate == 0 || shielded && q.fixed == 0 && is[dropTail](q.law)
	})
}

func is[T any](v any) bool {
	_, ok := v.(T)
	return ok
}
