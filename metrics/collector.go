// Package metrics exports connections, sockets and links to Prometheus, and shows them
// on a live page. It takes snapshots only when it is scraped, and does no work between
// scrapes.
package metrics

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/weir/weir/transport/stats"
)

// DefaultMaxFlows is the usual argument to [NewCollector]: about as many flows as one
// graph can show.
const DefaultMaxFlows = 100

// Flow describes a connection to a [Collector].
type Flow struct {
	// Peer and Service become labels.
	Peer, Service string
	// Stats takes a snapshot. It must work after the connection has closed.
	Stats func() stats.Conn
}

// A Collector is a [prometheus.Collector] of flows, sockets and links. When a flow
// ends, its own series are removed, but its counts stay in the totals, so the totals
// never fall.
//
// A nil *Collector tracks nothing.
type Collector struct {
	maxFlows int
	draining atomic.Bool

	// mu is held while snapshots are taken, so that a scrape counts what is
	// ending exactly once. No connection takes it to move data.
	mu      sync.Mutex
	opened  int // flows ever tracked, and so the latest one's number
	flows   map[int]Flow
	sockets map[*socket]struct{}
	links   map[string]*link
	ended   totals
}

type socket struct{ stats func() stats.Socket }

// NewCollector returns a Collector in which the oldest maxFlows live flows have
// series of their own. The others count only in the totals.
func NewCollector(maxFlows int) *Collector {
	return &Collector{maxFlows: maxFlows, flows: map[int]Flow{}, sockets: map[*socket]struct{}{}, links: map[string]*link{}}
}

// Drain records that the process accepts no more clients. A [Server] then fails health
// checks, so that a load balancer sends new clients elsewhere.
func (c *Collector) Drain() {
	if c != nil {
		c.draining.Store(true)
	}
}

// TrackFlow exports f until done is called.
func (c *Collector) TrackFlow(f Flow) (done func()) {
	if c == nil {
		return func() {}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.opened++
	number := c.opened
	c.flows[number] = f
	return sync.OnceFunc(func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.flows, number)
		c.ended.addFlow(f.Stats())
	})
}

// TrackSocket adds a socket's snapshots to the totals until done is called.
func (c *Collector) TrackSocket(snapshot func() stats.Socket) (done func()) {
	if c == nil {
		return func() {}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	s := &socket{snapshot}
	c.sockets[s] = struct{}{}
	return sync.OnceFunc(func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.sockets, s)
		c.ended.addSocket(snapshot())
	})
}

// Describe implements [prometheus.Collector].
func (c *Collector) Describe(ch chan<- *prometheus.Desc) {
	ch <- flowInfo
	for _, s := range flowSeries {
		ch <- s.desc
	}
	for _, s := range connTotals {
		ch <- s.desc
	}
	for _, s := range socketTotals {
		ch <- s.desc
	}
	for _, s := range censusSeries {
		ch <- s.desc
	}
	for _, s := range linkSeries {
		ch <- s.desc
	}
}

// Collect implements [prometheus.Collector].
func (c *Collector) Collect(ch chan<- prometheus.Metric) {
	shown, sum, count := c.snapshot()
	for _, f := range shown {
		labels := []string{strconv.Itoa(f.number), label(f.peer), label(f.service)}
		ch <- prometheus.MustNewConstMetric(flowInfo, prometheus.GaugeValue, 1,
			slices.Concat(labels, []string{label(f.Controller), label(f.Mode), f.LimitedBy.String(), f.ECN.String()})...)
		for _, s := range flowSeries {
			ch <- s.metric(s.read(f.Conn), labels...)
		}
	}
	for i, s := range connTotals {
		ch <- s.metric(sum.conn[i])
	}
	for i, s := range socketTotals {
		ch <- s.metric(sum.socket[i])
	}
	for _, s := range censusSeries {
		ch <- s.metric(s.read(count))
	}
	c.collectLinks(ch)
}

// label repairs text that is not UTF-8, which would fail the whole scrape.
func label(text string) string { return strings.ToValidUTF8(text, "\uFFFD") }

type labelledFlow struct {
	stats.Conn
	number        int
	peer, service string
}

func (c *Collector) snapshot() (shown []labelledFlow, sum totals, count census) {
	c.mu.Lock()
	defer c.mu.Unlock()
	sum = c.ended
	for _, number := range slices.Sorted(maps.Keys(c.flows)) {
		f := c.flows[number]
		now := f.Stats()
		sum.addFlow(now)
		if len(shown) < c.maxFlows {
			shown = append(shown, labelledFlow{now, number, f.Peer, f.Service})
		}
	}
	count = census{opened: c.opened, live: len(c.flows), omitted: len(c.flows) - len(shown)}
	for s := range c.sockets {
		now := s.stats()
		sum.addSocket(now)
		count.halfOpen += now.HalfOpen
		if now.Offload {
			count.offloading++
		}
	}
	return shown, sum, count
}

// totals holds a value for each of connTotals and socketTotals.
type totals struct {
	conn   [len(connTotals)]float64
	socket [len(socketTotals)]float64
}

func (t *totals) addFlow(c stats.Conn) {
	for i, s := range connTotals {
		t.conn[i] += s.read(c)
	}
}

func (t *totals) addSocket(socket stats.Socket) {
	for i, s := range socketTotals {
		t.socket[i] += s.read(socket)
	}
}
