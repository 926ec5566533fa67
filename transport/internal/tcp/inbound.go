package tcp

import (
	"math"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/internal/core"
	"github.com/weir/weir/transport/internal/datagram"
	"github.com/weir/weir/transport/internal/stream"
	"github.com/weir/weir/transport/internal/wire"
)

const (
	maxScale = 14 // RFC 7323 section 2.3
	// ownScale counts the window in 4 kB steps, up to what 10 Gbit/s needs at 200 ms.
	ownScale  = 12
	maxWindow = math.MaxUint16 << ownScale
	// windowRounds is the window, in round trips of what has been arriving. It
	// lets the sender double, and repair a loss.
	windowRounds = 4
	// maxDupAcksOwed bounds the duplicate acknowledgements that may be owed.
	maxDupAcksOwed = 16
)

// inbound is the receiving half: what has arrived, and what the peer was told.
type inbound struct {
	acked int64 // in the last acknowledgement
	edge  int64 // the furthest that any has offered
	scale uint8

	outOfOrder  outOfOrderRanges
	ackAt       unit.Time
	dupAcksOwed int // acknowledgements owed for segments out of order, without SACK

	roundBegan       unit.Time
	thisRound, usual unit.Bytes
}

// receiveData takes the payload and FIN of an acceptable segment.
func (c *Conn) receiveData(now unit.Time, b *datagram.Batch, s *Segment, span stream.Span) {
	in, payload, fin := &c.inbound, s.Payload, s.Has(FIN)
	if c.state != open && len(payload) > 0 && span.Lo+int64(len(payload)) > c.Recv.Position() {
		c.reset(now, nil) // nobody is left to read it (RFC 1122 section 4.2.2.13)
		return
	}
	if over := span.Lo + int64(len(payload)) - in.edge; over > 0 {
		payload, fin = payload[:max(0, int64(len(payload))-over)], false
		span.Hi = span.Lo + int64(len(payload))
	}
	before := c.Recv.Position()
	early := span.Lo > before
	// A lone segment in order may wait for the next (RFC 5681 section 4.2).
	delayAck := !early && in.outOfOrder.none() && in.acked == before && !s.Has(PSH|FIN|CWR) && span.Len() > 0 && len(payload) <= c.opening.mss
	in.ackAt = min(in.ackAt, b.Arrived.Add(wire.MaxAckDelay))
	echoBegan := c.marks.receive(s, b.ECN)
	if echoBegan || !delayAck {
		in.ackAt = now
	}
	if span.Len() == 0 || early && !in.outOfOrder.fits(span) {
		return
	}
	if err := c.Recv.Insert(span.Lo, payload, false, fin); err != nil {
		return
	}
	if early {
		in.outOfOrder.add(span)
	} else {
		in.outOfOrder.passed(c.Recv.Position())
		in.dupAcksOwed = 0
	}
	if early && !c.has(SACK) {
		// The window stays as it is, or these would not count as duplicates (RFC 5681 section 2).
		in.dupAcksOwed = min(in.dupAcksOwed+1, maxDupAcksOwed)
	} else if c.state == open {
		c.tuneWindow(now, unit.Bytes(len(payload)))
	}
}

// receiveDuplicate takes a segment that has nothing new.
func (c *Conn) receiveDuplicate(now unit.Time, span stream.Span) {
	c.inbound.outOfOrder.duplicate, c.inbound.ackAt = span, now
	if c.state == timeWait && span.Hi == c.Recv.Position() {
		c.enterTimeWait(now, timeWait)
	}
}

// tuneWindow sizes the window from what arrives in a round trip, since a TCP
// sender cannot ask.
func (c *Conn) tuneWindow(now unit.Time, arrived unit.Bytes) {
	in := &c.inbound
	if now.Sub(in.roundBegan) > max(c.Loop.RTT.Whole(), core.HostLag) {
		in.roundBegan, in.thisRound, in.usual = now, 0, in.usual-in.usual/8
	}
	in.thisRound += arrived
	in.usual = max(in.usual, in.thisRound)
	c.Window.Want(min(windowRounds*in.usual, math.MaxUint16<<in.scale))
	c.Window.Slide(&c.Recv)
}

// advertisedWindow returns the window to advertise, in bytes. It does not open by less
// than a segment (RFC 9293 section 3.8.6.2.2).
func (c *Conn) advertisedWindow() int64 {
	in, next := &c.inbound, c.Recv.Ordered()
	window := c.Window.Credit() - next
	if promised := in.edge - next; window < promised+int64(c.opening.mss) {
		window = promised
	}
	return min(window>>in.scale, math.MaxUint16) << in.scale
}

// Discard implements core.Engine.
func (c *Conn) Discard(n int) (transmit bool) {
	c.Recv.Discard(int64(n))
	if c.state != open {
		return false
	}
	c.Window.Slide(&c.Recv)
	// An update is worth a segment of its own if it doubles the window.
	if c.Recv.Complete() || c.advertisedWindow() <= 2*(c.inbound.edge-c.Recv.Ordered()) {
		return false
	}
	c.inbound.ackAt = 0
	return true
}

// acknowledgement returns a segment that says how the receiving half stands, and
// takes it as sent.
func (c *Conn) acknowledgement(now unit.Time) Segment {
	in, window := &c.inbound, c.advertisedWindow()
	in.acked, in.edge, in.ackAt = c.Recv.Position(), max(in.edge, c.Recv.Ordered()+window), unit.Never
	s := Segment{
		Ack: c.irs.seq(in.acked), Flags: ACK, Window: uint16(window >> in.scale),
		Stamped: c.has(Timestamps), Stamp: c.stamp(now), Echo: c.tsRecent,
	}
	if c.marks.echo {
		s.Flags |= ECE
	}
	return s
}
