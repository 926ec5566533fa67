package link

import (
	"math"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/stat"
)

// Meter is a reading of a link's running totals. Two of them give the Usage between.
type Meter struct {
	at       unit.Time
	packet   unit.Bytes
	counters Counters
	delays   stat.Histogram
	peak     unit.Bytes // since the previous reading

	sent, unused       float64 // bytes
	area, squares      float64 // as in queue
	price, probability float64 // as in law
}

// Usage is what a link did over an interval.
type Usage struct {
	Elapsed time.Duration
	// Carried is what was transmitted, of the Capacity that could have been. At
	// an unlimited rate they are equal.
	Carried, Capacity unit.Bytes
	Utilization       float64

	// The queue's length over time, in packets of Config.PacketSize. QueueMax goes back
	// only to the link's previous reading: over several, take the largest.
	QueueMean, QueueStdDev, QueueMax float64
	// How long the packets that were admitted had to wait. Percentiles are within 2%.
	DelayMean, DelayP95, DelayP99 time.Duration

	// The means over time of the law's signal.
	Price       time.Duration
	Probability float64

	// Packets. They are Dropped by the buffer or the law, and Lost at random.
	Offered, Dropped, Lost, Marked int64
}

// Meter takes a reading.
func (l *Link) Meter(now unit.Time) Meter {
	l.advance(now)
	l.server.idle(now)
	l.law.sum(now)
	q := &l.queue
	peak := q.peak
	q.peak = q.length
	return Meter{
		at: now, packet: ForLaw(&l.Config).PacketSize, counters: l.Counters, delays: l.delays, peak: peak,
		sent: q.sent(), unused: l.server.unused, area: q.area, squares: q.squares,
		price: l.law.price, probability: l.law.probability,
	}
}

// Counters returns the link's totals at the time of the reading.
func (m Meter) Counters() Counters { return m.counters }

// Since returns what happened between an earlier reading and this one. The zero
// Meter serves as a reading at time zero.
func (m Meter) Since(earlier Meter) Usage {
	span, packet := float64(max(m.at-earlier.at, 1)), float64(max(m.packet, 1))
	sent := m.sent - earlier.sent
	capacity := sent + m.unused - earlier.unused
	mean := (m.area - earlier.area) / span
	variance := (m.squares-earlier.squares)/span - mean*mean
	m.delays.Subtract(&earlier.delays)
	n, was := &m.counters, &earlier.counters
	u := Usage{
		Elapsed: m.at.Sub(earlier.at),
		Carried: unit.Bytes(math.Round(sent)), Capacity: unit.Bytes(math.Round(capacity)),
		QueueMean: mean / packet, QueueStdDev: math.Sqrt(max(variance, 0)) / packet, QueueMax: float64(m.peak) / packet,
		DelayMean: m.delays.Mean(), DelayP95: m.delays.Quantile(0.95), DelayP99: m.delays.Quantile(0.99),
		Price:       time.Duration((m.price - earlier.price) / span),
		Probability: (m.probability - earlier.probability) / span,
		Offered:     n.offered() - was.offered(),
		Dropped:     n.Overflowed + n.Dropped - was.Overflowed - was.Dropped,
		Lost:        n.Lost - was.Lost, Marked: n.Marked - was.Marked,
	}
	if capacity > 0 {
		u.Utilization = sent / capacity
	}
	return u
}

func (n *Counters) offered() int64 {
	return n.Delivered + n.Lost + n.Overflowed + n.Dropped + n.TooBig + n.Blocked
}
