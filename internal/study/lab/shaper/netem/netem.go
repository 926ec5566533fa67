// Package netem is the shaper that leaves packets to the kernel; see
// docs/shapers.md.
//
// Senders and receivers each have a namespace, and a router's lies between. In
// the router, every queue and every delay is a stage: a veth pair that loops
// back, with qdiscs on its way in. Routes lead each group through its stages.
package netem

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/weir/weir/internal/study/lab/shaper"
	"github.com/weir/weir/internal/study/sampler"
	"github.com/weir/weir/internal/study/scenario"
)

type network struct {
	scenario *scenario.Scenario
	*topology
	stop    context.CancelFunc
	running sync.WaitGroup

	mu     sync.Mutex // guards what follows, and the links
	origin time.Time  // zero until Begin
	closed bool
	doubts []string
}

// Start builds a scenario's links. They carry packets at once, as they are
// before any change, but the gauges read zero until Begin.
func Start(s *scenario.Scenario) (shaper.Network, error) {
	if err := Check(s); err != nil {
		return nil, err
	}
	t, err := newTopology(s)
	if err != nil {
		return nil, fmt.Errorf("cannot build the path for netem: %w", err)
	}
	return &network{scenario: s, topology: t, stop: func() {}}, nil
}

func (n *network) Hosts(group int) (sender, receiver shaper.Host) {
	return n.senders.of(group), n.receivers.of(group)
}

func (n *network) Gauges() []sampler.LinkGauges {
	gauges := make([]sampler.LinkGauges, len(n.links))
	for i, l := range n.links {
		gauges[i] = sampler.LinkGauges{Forward: n.gauge(l.forward), Reverse: n.gauge(l.reverse)}
	}
	return gauges
}

func (n *network) Begin() {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.closed || !n.origin.IsZero() {
		return
	}
	for _, d := range n.directions() {
		_, err := d.look(0) // so that what came before is not counted
		n.doubt(err)
	}
	var ctx context.Context
	ctx, n.stop = context.WithCancel(context.Background())
	n.origin = time.Now()
	n.running.Go(func() { n.watch(ctx) })
	n.running.Go(func() { n.applyChanges(ctx) })
	for _, c := range n.cross {
		n.running.Go(func() {
			err := c.send(ctx, n.origin)
			n.mu.Lock()
			defer n.mu.Unlock()
			n.doubt(err)
		})
	}
}

// doubt notes a reason, if it is one and is new. The caller holds mu.
func (n *network) doubt(reason error) {
	if reason != nil && !slices.Contains(n.doubts, reason.Error()) {
		n.doubts = append(n.doubts, reason.Error())
	}
}

func (n *network) Doubts() []string {
	n.mu.Lock()
	defer n.mu.Unlock()
	if !n.closed {
		n.doubt(n.router.checkDevices())
	}
	return slices.Clone(n.doubts)
}

func (n *network) Close() {
	n.mu.Lock()
	wasClosed := n.closed
	n.closed = true
	if !wasClosed {
		n.doubt(n.router.checkDevices())
	}
	n.mu.Unlock()
	if !wasClosed {
		n.stop()
		n.running.Wait()
		n.close()
	}
}
