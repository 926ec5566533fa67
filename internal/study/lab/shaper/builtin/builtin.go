// Package builtin is the shaper that needs nothing of the kernel but TUN. It
// carries real packets between two namespaces through the simulator's own link
// model; see docs/shapers.md.
//
// The model runs on a clock of its own, just behind the real one. A packet
// enters it at the time when the kernel sent it, not when it was read, and
// crosses each link at the exact time that the one before decided. So a late
// shaper delivers late, but it does not change what happened at the queues.
package builtin

import (
	"fmt"
	"sync"

	"github.com/weir/weir/internal/link"
	"github.com/weir/weir/internal/study/lab/shaper"
	"github.com/weir/weir/internal/study/sampler"
	"github.com/weir/weir/internal/study/scenario"
)

type network struct {
	hosts [2]*host // by side
	loop  *loop

	mu     sync.Mutex // orders visits to the loop, and Close
	closed bool
}

// Start builds a scenario's links. They carry packets at once, as they are
// before any change. Begin then starts them afresh, with their traces and
// meters; until it does, the gauges read zero.
func Start(s *scenario.Scenario) (shaper.Network, error) {
	if len(s.Flows) > maxGroups {
		return nil, fmt.Errorf("the built-in shaper has addresses for %d groups of flows, not %d: merge some with count", maxGroups, len(s.Flows))
	}
	n := new(network)
	if err := n.start(s); err != nil {
		n.Close()
		return nil, err
	}
	return n, nil
}

func (n *network) start(s *scenario.Scenario) (err error) {
	for _, side := range sides {
		if n.hosts[side], err = newHost(side, len(s.Flows), s.PacketSize); err != nil {
			return err
		}
	}
	n.loop, err = startLoop(s, [2]*device{n.hosts[senders].device, n.hosts[receivers].device})
	return err
}

func (n *network) Hosts(group int) (sender, receiver shaper.Host) {
	return n.hosts[senders].of(group), n.hosts[receivers].of(group)
}

func (n *network) Gauges() []sampler.LinkGauges {
	gauges := make([]sampler.LinkGauges, len(n.loop.model.links))
	for i, pair := range n.loop.model.links {
		gauges[i] = sampler.LinkGauges{Forward: n.gauge(pair.forward), Reverse: n.gauge(pair.reverse)}
	}
	return gauges
}

func (n *network) gauge(l *link.Link) func() link.Meter {
	return func() (m link.Meter) {
		n.visit(func() { m = n.loop.model.meter(l) })
		return m
	}
}

func (n *network) Begin() { n.visit(n.loop.model.begin) }

func (n *network) Doubts() []string {
	var h health
	n.visit(func() { h = n.loop.health() })
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, host := range n.hosts {
		h.dropped += host.dropped()
	}
	return h.doubts()
}

// visit runs f with the loop's state to itself. The loop does the running, so
// that it never waits for a thread of lower priority to give up a lock.
func (n *network) visit(f func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.closed {
		f()
		return
	}
	n.loop.call(f)
}

func (n *network) Close() {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.closed {
		return
	}
	n.closed = true
	if n.loop != nil {
		n.loop.stop()
	}
	for _, h := range n.hosts {
		if h != nil {
			h.close()
		}
	}
}
