package mark

import (
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn/aqm"
	"github.com/weir/weir/metrics"
)

// A reading is the kernel's counters at one moment.
type reading struct {
	at     time.Time
	counts counts
	queue  queue
}

// advance moves stats on from one reading to the next. What the device sent is
// the qdisc's to say; without one, it is all that the program let by.
func advance(stats metrics.LinkStats, from, to reading, signal aqm.Signal) metrics.LinkStats {
	sent := unit.Bytes(to.counts.Arrived-from.counts.Arrived) - unit.Bytes(to.counts.Refused-from.counts.Refused)
	if to.queue.continues(from.queue) {
		sent = to.queue.sent - from.queue.sent
		stats.Dropped += int64(to.queue.drops - from.queue.drops)
	}
	stats.Bytes += max(0, sent)
	stats.Marked += int64(to.counts.Marked - from.counts.Marked)
	stats.Dropped += int64(to.counts.Dropped - from.counts.Dropped)
	stats.Utilization = float64(max(0, sent).Over(to.at.Sub(from.at)) / stats.Rate)
	stats.Queue, stats.Price, stats.Probability = to.queue.backlog, signal.Price, signal.Probability
	return stats
}

// continues reports whether two readings are of one qdisc: an operator may
// replace it at any time.
func (q queue) continues(earlier queue) bool {
	return q.exists && earlier.exists && q.handle == earlier.handle && q.sent >= earlier.sent
}
