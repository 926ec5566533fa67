package lab

import (
	"context"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/study/lab/shaper"
	"github.com/weir/weir/internal/study/scenario"
	"github.com/weir/weir/transport/stats"
)

// A group runs the senders of one of the scenario's flows, and the listener that they share.
type group struct {
	scenario.Flow
	run   *run
	index int

	protocol protocol
	download bool // the receiver dials, and the listener sends
	dialer   shaper.Host
	listener listener

	lastID    atomic.Uint64
	transfers sync.Map // from ID to *transfer, while it runs

	// Of short transfers, under the run's lock.
	open int
}

func (r *run) newGroup(ctx context.Context, index int) (g *group, err error) {
	g = &group{Flow: r.scenario.Flows[index], run: r, index: index}
	if g.protocol, err = newProtocol(g.Flow, r.scenario.PacketSize, r.Options); err != nil {
		return nil, err
	}
	var server shaper.Host
	g.dialer, server = r.network.Hosts(index)
	_, g.download = g.protocol.(download)
	if g.download {
		g.dialer, server = server, g.dialer
	}
	err = server.Namespace.Do(func() (err error) {
		g.listener, err = g.protocol.listen(ctx, netip.AddrPortFrom(server.IPv4, 0).String())
		return err
	})
	if err != nil {
		return nil, err
	}
	r.servers.Go(func() {
		if l, ok := g.listener.(interface{ Stats() stats.Socket }); ok {
			defer r.Metrics.TrackSocket(l.Stats)()
		}
		for c, err := g.listener.accept(); err == nil; c, err = g.listener.accept() {
			r.servers.Go(func() { g.serve(ctx, c) })
		}
	})
	return g, nil
}

func (g *group) start(ctx context.Context) {
	for i := range g.Count {
		switch {
		case g.Short != nil:
			arrivals := g.run.scenario.Arrivals(g.index, i)
			g.run.dialers.Go(func() { g.runSource(ctx, arrivals) })
		case g.StartOf(i) < g.Stop:
			var stop time.Duration
			if g.Stop < g.run.scenario.Duration {
				stop = g.Stop
			}
			g.run.dialers.Go(func() { g.runLong(ctx, i, stop) })
		}
	}
}

// runLong runs the ith sender. Without a time to stop, it outlasts the last reading.
func (g *group) runLong(ctx context.Context, i int, stop time.Duration) {
	if stop > 0 {
		var cancel func()
		ctx, cancel = context.WithDeadline(ctx, g.run.origin.Add(stop))
		defer cancel()
	}
	if !g.run.sleepUntil(ctx, g.StartOf(i)) {
		return
	}
	recorded := g.run.recorder.Flow(g.index, i)
	t := newTransfer(g.Size)
	g.run.record(func(now time.Duration) { recorded.Begin(now, t.read) })
	g.dial(ctx, t, func() { g.run.record(recorded.End) })
}

// runSource starts the short transfers of one source.
func (g *group) runSource(ctx context.Context, arrivals *scenario.Arrivals) {
	for at, size, ok := arrivals.Next(); ok && g.run.sleepUntil(ctx, at); at, size, ok = arrivals.Next() {
		g.run.record(func(now time.Duration) {
			if g.open == maxFlows {
				g.run.recorder.WarnOnce(g.Name, "arrivals were skipped while %d transfers were open: lengthen the gap", maxFlows)
				return
			}
			g.open++
			g.run.recorder.Short(g.index).Begin(now)
			g.run.dialers.Go(func() { g.runShort(ctx, now, size) })
		})
	}
}

func (g *group) runShort(ctx context.Context, began time.Duration, size unit.Bytes) {
	t := newTransfer(size)
	g.dial(ctx, t, func() {
		g.run.record(func(now time.Duration) {
			g.open--
			switch last := t.read(); {
			case last.Received == size:
				g.run.recorder.Short(g.index).Finish(began, now, size)
			case last.Err != nil:
				g.run.recorder.WarnOnce(g.Name, "transfers failed; the first: %v", last.Err)
			}
		})
	})
}
