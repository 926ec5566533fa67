package netem

import (
	"context"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/link"
)

// samplePeriod is a prime number of microseconds, so that it does not keep step
// with round trips or with a controller's cycle.
const samplePeriod = 4999 * time.Microsecond

// watch samples the queues until the context ends.
func (n *network) watch(ctx context.Context) {
	directions := n.directions()
	for sleepUntil(ctx, time.Now().Add(samplePeriod)) {
		n.mu.Lock()
		for _, d := range directions {
			n.measure(d)
		}
		n.mu.Unlock()
	}
}

// measure brings a direction's meter up to now. The caller holds mu.
func (n *network) measure(d *direction) {
	if !n.closed && !n.origin.IsZero() {
		n.doubt(d.measure(unit.Time(time.Since(n.origin))))
	}
}

func (n *network) gauge(d *direction) func() link.Meter {
	return func() link.Meter {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.measure(d)
		return d.sampled.Meter()
	}
}

func (n *network) applyChanges(ctx context.Context) {
	for _, c := range n.scenario.Changes {
		if !sleepUntil(ctx, n.origin.Add(c.At)) {
			return
		}
		n.change(n.links[c.Link].forward, c.Forward)
		n.change(n.links[c.Link].reverse, c.Reverse)
	}
}

func (n *network) change(d *direction, to link.Config) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.measure(d) // what came before belongs to the old configuration
	n.doubt(d.set(to))
}

// sleepUntil reports whether the time came before the context ended.
func sleepUntil(ctx context.Context, t time.Time) bool {
	select {
	case <-ctx.Done():
	case <-time.After(time.Until(t)):
	}
	return ctx.Err() == nil
}
