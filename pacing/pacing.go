// Package pacing spreads packets over time, in bursts that are small enough to
// be gentle on queues and large enough to be cheap to send.
package pacing

import (
	"time"

	"github.com/weir/weir/cc/unit"
)

const (
	// A burst lasts burstTime at the pacing rate, up to maxBurst, which is
	// what the kernel takes in one segmentation-offload send.
	burstTime = time.Millisecond
	maxBurst  = 64 * unit.KB
	// A sender that wakes late makes up at most lateness, about a scheduler's
	// time slice: that only restores the queue that drained meanwhile. One that
	// had stopped for another reason makes up at most headStart.
	lateness  = 3 * time.Millisecond
	headStart = 500 * time.Microsecond
	// A sender that always wakes late cannot pace finely, and small bursts only
	// make its host busier. Its bursts grow to cover the lag, up to maxLag.
	maxLag = 100 * time.Millisecond
)

// A Pacer schedules bursts against absolute deadlines, so that late timers do
// not add up to a lower rate. The zero value imposes no delay.
type Pacer struct {
	rate  unit.Rate
	burst unit.Bytes
	// paid is when everything sent so far would have left at the pacing rate.
	paid unit.Time
	// lag is twice how late the sender usually is. It is measured from ready, which
	// is Never if something else held the sender back.
	lag   time.Duration
	ready unit.Time
}

// SetRate sets the rate, and the size of a full packet, which must be positive.
func (p *Pacer) SetRate(now unit.Time, rate unit.Rate, packet unit.Bytes) {
	if p.paid > now && rate > 0 {
		// What is still owed is paid off at the new rate.
		p.paid = now.Add(time.Duration(float64(p.paid.Sub(now)) * float64(p.rate/rate)))
	}
	p.rate = rate
	p.burst = max(packet, min(rate.In(max(burstTime, p.lag)), maxBurst)/packet*packet)
}

// Rate returns the pacing rate.
func (p *Pacer) Rate() unit.Rate { return p.rate }

// Burst returns how much may be sent at once: at least one full packet.
func (p *Pacer) Burst() unit.Bytes { return p.burst }

// Next returns the earliest time at which the next burst may be sent. It may be in the
// past.
func (p *Pacer) Next() unit.Time { return p.paid }

// Resume must be called before OnSend if something other than the pacer held the
// sender back. Otherwise the pacer would try to make up for the idle time with a
// burst.
func (p *Pacer) Resume(now unit.Time) { p.paid, p.ready = max(p.paid, now.Add(-headStart)), unit.Never }

// OnSend records that a burst of the given size was sent, which postpones Next.
func (p *Pacer) OnSend(now unit.Time, size unit.Bytes) {
	if p.rate <= 0 {
		return
	}
	catchUp := max(lateness, p.lag)
	if due := max(p.paid, p.ready); now >= due && now > p.ready {
		// One long stall counts for little.
		p.lag += (min(2*now.Sub(due), 4*catchUp, maxLag) - p.lag) / 8
	}
	p.paid, p.ready = max(p.paid, now.Add(-catchUp)).Add(p.rate.Time(size)), now
}
