package lab

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/link"
	"github.com/weir/weir/internal/study/sampler"
	"github.com/weir/weir/internal/study/scenario"
	"github.com/weir/weir/metrics"
)

// liveSpan is the least time that a link's exported figures are means over.
const liveSpan = 200 * time.Millisecond

// liveLinks exports what others read from the links. It takes no readings of its
// own, since each would hide a peak of the queue from them.
type liveLinks struct {
	collector *metrics.Collector
	packet    unit.Bytes
	gauges    []sampler.LinkGauges // to be read, by one goroutine at a time
	untrack   []func()
}

func exportLinks(collector *metrics.Collector, s *scenario.Scenario, gauges []sampler.LinkGauges) *liveLinks {
	l := &liveLinks{collector: collector, packet: s.PacketSize}
	for i, g := range gauges {
		name := s.Links[i].Name
		l.gauges = append(l.gauges, sampler.LinkGauges{Forward: l.tap(name, g.Forward), Reverse: l.tap(name+" (reverse)", g.Reverse)})
	}
	return l
}

// tap exports a direction from when it is first read.
func (l *liveLinks) tap(name string, gauge func() link.Meter) func() link.Meter {
	if l.collector == nil {
		return gauge
	}
	var latest atomic.Pointer[metrics.LinkStats]
	var before link.Meter
	return func() link.Meter {
		m := gauge()
		if latest.Load() == nil {
			before = m
			latest.Store(new(metrics.LinkStats))
			l.untrack = append(l.untrack, l.collector.TrackLink(name, func() metrics.LinkStats { return *latest.Load() }))
		}
		if u, was := m.Since(before), latest.Load(); u.Elapsed >= liveSpan {
			before = m
			latest.Store(&metrics.LinkStats{
				Rate: u.Capacity.Over(u.Elapsed), Utilization: u.Utilization, Queue: unit.Bytes(u.QueueMean * float64(l.packet)),
				Price: u.Price, Probability: u.Probability,
				Bytes: was.Bytes + u.Carried, Marked: was.Marked + u.Marked, Dropped: was.Dropped + u.Dropped,
			})
		}
		return m
	}
}

// poll reads every gauge, for when nothing else does. Stopping it ends the export.
func (l *liveLinks) poll() (stop func()) {
	stopped := make(chan struct{})
	var poller sync.WaitGroup
	poller.Go(func() {
		for l.collector != nil && !isClosed(stopped) {
			for _, g := range l.gauges {
				g.Forward()
				g.Reverse()
			}
			time.Sleep(liveSpan)
		}
	})
	return func() {
		close(stopped)
		poller.Wait()
		l.close()
	}
}

func (l *liveLinks) close() {
	for _, untrack := range l.untrack {
		untrack()
	}
}
