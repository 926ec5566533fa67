package tcp

import (
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/internal/control"
	"github.com/weir/weir/transport/internal/recovery"
	"github.com/weir/weir/transport/internal/stream"
	"github.com/weir/weir/transport/internal/wire"
)

// usualAckDelay covers what receivers commonly hold an acknowledgement for.
const usualAckDelay = 100 * time.Millisecond

// feedback turns the segments that one acknowledgement covers into an event for the
// control loop, by way of the history.
type feedback struct {
	conn            *Conn
	retransmissions retransmissions
	tally
}

// tally is what one acknowledgement has said so far.
type tally struct {
	now, arrived unit.Time
	event        control.AckEvent
	run          wire.Range // numbers that the history has yet to be told of
	newest       uint64     // the highest number that arrived
	timedSent    unit.Time  // when that was sent, or Never if it cannot be timed
	newestBurst  uint64
	ackedECT     int
}

func (f *feedback) begin(now, arrived unit.Time) {
	f.tally = tally{now: now, arrived: arrived, timedSent: unit.Never}
}

// transmission is which transmission of a segment a timestamp shows to have arrived.
type transmission uint8

const (
	unknownTransmission transmission = iota
	earlierTransmission
	latestTransmission
)

// deliver records that p arrived. If it was sent twice, the earlier transmission is
// taken to have arrived when the timestamp says so, or when the later one cannot have
// made the round trip yet (RFC 8985 section 6.2). That second guess yields no RTT
// sample, so a minimum RTT that is too high would never be corrected. The guess is
// therefore not made after repeated timeouts.
func (f *feedback) deliver(p *sentSegment, echoed transmission) {
	c := f.conn
	c.marks.onArrived(p)
	number, least := p.number, c.Loop.RTT.Min
	tooSoon := echoed == unknownTransmission && c.timers.backoff < 2 && f.arrived.Sub(p.sent) < least-least/8
	if p.earlier != 0 && (echoed == earlierTransmission || tooSoon) {
		c.forget(number)
		number = p.earlier
	}
	if number > f.newest {
		f.newest, f.timedSent = number, p.sent
		if p.retransmitted && echoed != latestTransmission {
			f.timedSent = unit.Never
		}
	}
	f.mark(number)
}

// mark records that the segment with the given number arrived.
func (f *feedback) mark(number uint64) {
	if number != f.run.Hi {
		f.flush()
		f.run.Lo = number
	}
	f.run.Hi = number + 1
}

func (f *feedback) flush() {
	if f.run.Lo < f.run.Hi {
		f.conn.History.Mark(f.now, f.run, &f.conn.Loop.RTT, f)
	}
	f.run = wire.Range{}
}

// finish completes the event for an acknowledgement, and hands it over.
func (f *feedback) finish(echo bool) {
	c := f.conn
	f.flush()
	if c.has(SACK) {
		c.History.Settle(f.newest + 1)
	} else {
		c.History.Settle(0) // without SACK the order of arrival is unknown
	}
	f.measure()
	c.countMarks(echo)
	f.report()
}

// measure takes a sample of the round trip, which also stands in for the forward
// delay. TCP does not say how long an acknowledgement was held, so one that may
// have waited for a second segment is not allowed to look like a queue.
func (f *feedback) measure() {
	if f.timedSent == unit.Never || f.arrived <= f.timedSent {
		return
	}
	c, network := f.conn, f.arrived.Sub(f.timedSent)
	if f.event.Acked.Packets == 1 && c.scoreboard.empty() {
		network -= min(max(0, network-c.Loop.RTT.Smoothed), usualAckDelay)
	}
	f.event.RTT, f.event.Forward, f.event.Host = network, network, max(0, f.now.Sub(f.timedSent)-network)
	c.timers.backoff = 0
}

// report looks for losses, and runs the control loop.
func (f *feedback) report() {
	c := f.conn
	c.History.DetectLoss(f.now, &c.Loop.RTT, f)
	if c.Loop.OnAckEvent(f.now, &f.event) {
		c.Counters.FalseAlarms++
	}
	if f.event.Lost.Packets > 0 {
		c.escapeBlackHole(f.now)
	}
}

// Acked implements recovery.Observer.
func (f *feedback) Acked(b *recovery.Burst, n int) {
	c := f.conn
	f.event.Acked.Add(n, unit.Bytes(b.Size))
	if b.First > f.newestBurst {
		f.newestBurst, f.event.Newest, f.event.Sent = b.First, b.Stamp, 0
	}
	if b.Has(f.newest) {
		f.event.Sent = b.Before + unit.Bytes(f.newest-b.First+1)*unit.Bytes(b.Size)
	}
	if b.ECT {
		f.ackedECT += n
	}
	if int(b.Size) >= c.size.Current() {
		c.sizeHole.OnAcked()
	}
}

// Lost implements recovery.Observer.
func (f *feedback) Lost(b *recovery.Burst, span stream.Span) {
	scoreboard := &f.conn.scoreboard
	if i := scoreboard.search(span.Hi - 1); i < scoreboard.end() {
		if p := scoreboard.at(i); p.Hi == span.Hi && p.state == inFlight && b.Has(p.number) {
			scoreboard.lose(i)
		}
	}
	f.countLoss(b)
}

// countLoss accounts for one segment of b.
func (f *feedback) countLoss(b *recovery.Burst) {
	c := f.conn
	if b.Purpose == recovery.SizeProbe { // which is no sign of congestion (RFC 4821 section 7.6.2)
		c.Loop.Forget(unit.Bytes(b.Size))
		return
	}
	c.Counters.PacketsLost++
	f.event.Lost.Add(1, unit.Bytes(b.Size))
	f.event.LostSent = max(f.event.LostSent, b.Sent)
	if int(b.Size) > c.size.Base() {
		c.sizeHole.OnLost(f.now, b.Sent)
	}
}

// Late implements recovery.Observer.
func (f *feedback) Late(n int, declared unit.Time) { f.conn.CountLate(&f.event, n, declared) }

// forget stops waiting for a segment whose fate can no longer be learned.
func (c *Conn) forget(number uint64) {
	if b, ok := c.History.Withdraw(number); ok {
		c.Loop.Forget(unit.Bytes(b.Size))
	}
}

// rewind forgets all that is in flight, so that the stream is cut and sent afresh
// from the first gap. What was in flight below the given offset counts as lost.
func (c *Conn) rewind(now unit.Time, lostBelow int64) {
	c.endSizeProbe(now, false)
	var event control.AckEvent
	for b, i := &c.scoreboard, c.scoreboard.first; i < b.end() && b.at(i).Hi <= lostBelow; i++ {
		c.marks.onMissing(now, b.at(i))
		if burst, ok := c.History.Withdraw(b.at(i).number); ok {
			event.Lost.Add(1, unit.Bytes(burst.Size))
			event.LostSent = max(event.LostSent, burst.Sent)
		}
	}
	c.History.Clear()
	c.Loop.Forget(c.Loop.InFlight() - event.Lost.Size)
	c.Counters.PacketsLost += int64(event.Lost.Packets)
	c.Loop.OnAckEvent(now, &event)
	c.scoreboard, c.feedback.retransmissions = scoreboard{next: c.Send.Position()}, retransmissions{}
	// What is sent twice draws duplicate acknowledgements, up to and at its end (RFC 6582 section 4).
	c.reno = reno{recoveryPoint: c.Send.Sent() + 1}
}
