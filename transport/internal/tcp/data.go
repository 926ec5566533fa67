package tcp

import (
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn"
	"github.com/weir/weir/transport/internal/datagram"
	"github.com/weir/weir/transport/internal/recovery"
	"github.com/weir/weir/transport/internal/stream"
)

// payload returns how much of the stream a full segment carries.
func (c *Conn) payload() int64 { return int64(c.size.Current() - c.header()) }

// bytesOf returns the length of span without any FIN.
func (c *Conn) bytesOf(span stream.Span) int64 { return min(span.Hi, c.Send.Written()) - span.Lo }

// uncut returns the part of the stream that may be cut into segments now. To avoid
// silly window syndrome, it leaves a small remainder of the peer's window unused while
// an acknowledgement that may open it is on its way (RFC 9293 section 3.8.6.2.1).
func (c *Conn) uncut() stream.Span {
	span, _ := c.Send.Next(c.peer.credit)
	span.Lo = c.scoreboard.next
	if span.Hi < c.Send.Written() && span.Len() < c.payload() && !c.scoreboard.empty() {
		return stream.Span{}
	}
	return span
}

// transmitData fills a batch with what the controller allows: a lost segment, or new ones.
func (c *Conn) transmitData(now unit.Time, buf []byte, out *datagram.Batch) {
	again, span, packets := c.scoreboard.nextLost(), c.uncut(), c.Loop.Allowance(now)
	if c.timers.forceSend {
		c.timers.forceSend, packets = false, 1
	}
	c.Starve(again == nil && span.Len() <= 0)
	if c.Starved || packets == 0 {
		return
	}
	if c.Send.Outstanding() == 0 {
		c.timers.onProgress(now, true)
	} else if c.scoreboard.empty() {
		c.timers.armedAt = now
	}
	switch {
	case again != nil:
		out.Data = c.resend(now, buf, again)
	case c.size.ProbeDue(now) && c.canLoseProbe(span):
		out.Data = c.probeSize(now, buf)
	default:
		c.sendNew(now, buf, out, span, min(packets, datagram.MaxBatchPackets, datagram.MaxBatchBytes/c.size.Current()))
	}
}

// sendNew sends up to limit full segments from span, or else one short one.
func (c *Conn) sendNew(now unit.Time, buf []byte, out *datagram.Batch, span stream.Span, limit int) {
	span, count, payload := c.Send.Cut(span, c.payload(), limit)
	fresh := span.Lo == c.Send.Sent()
	if fresh && payload > 0 {
		out.ECN = c.marks.codepoint()
	}
	first := c.scoreboard.end()
	c.cut(now, recovery.Burst{Span: span, Count: uint8(count), ECT: out.ECN != ecn.NotECT})

	s, used := c.acknowledgement(now), 0
	for i := first; i < c.scoreboard.end(); i++ {
		used += len(c.dataPacket(buf[used:], s, c.scoreboard.at(i).Span, fresh))
	}
	out.Data, out.Segment = buf[:used], used/count
}

// cut puts the segments of a burst on the scoreboard.
func (c *Conn) cut(now unit.Time, b recovery.Burst) {
	c.track(now, &b)
	sent := c.Send.Sent()
	for i := range int(b.Count) {
		span := b.Piece(i)
		*c.scoreboard.segments.Push() = sentSegment{Span: span, sent: now, number: b.First + uint64(i), retransmitted: span.Lo < sent, ect: b.ECT}
	}
	c.Counters.BytesResent += unit.Bytes(max(0, min(b.Span.Hi, sent)-b.Span.Lo))
	c.scoreboard.next = b.Span.Hi
	c.Send.Advance(max(sent, b.Span.Hi), false)
	if b.Span.Hi > max(sent, c.Send.Written()) {
		c.ending.first = !c.Recv.Complete()
	}
}

// track numbers a burst, and accounts for it.
func (c *Conn) track(now unit.Time, b *recovery.Burst) {
	b.First, b.Size = c.number, int32(int64(c.header())+c.bytesOf(b.Span)/int64(b.Count))
	b.Stamp = c.Loop.OnSend(now, unit.Bytes(b.Size)*unit.Bytes(b.Count))
	c.History.Add(*b)
	c.number += uint64(b.Count)
	c.Counters.PacketsSent += int64(b.Count)
}

// resend sends a segment again. A timer may have asked for one that is still in
// flight; no more than two of its transmissions are then waited for.
func (c *Conn) resend(now unit.Time, buf []byte, p *sentSegment) []byte {
	if p.number == c.sizeProbe {
		c.endSizeProbe(now, false)
	}
	c.marks.onMissing(now, p)
	if c.History.Pending(p.earlier) {
		c.forget(p.number)
	} else {
		p.earlier = p.number
	}
	if c.has(SACK) {
		c.feedback.retransmissions.add(now, retransmission{p.Span, p.earlier, now.Add(2 * c.rto())})
	}
	b := recovery.Burst{Span: p.Span, Count: 1}
	c.track(now, &b)
	p.number, p.sent, p.state, p.retransmitted = b.First, now, inFlight, true
	c.Counters.BytesResent += unit.Bytes(p.Len())
	return c.dataPacket(buf, c.acknowledgement(now), p.Span, false)
}

// canLoseProbe reports whether enough new data can follow a probe for its loss to
// be found without a timeout (RFC 4821 section 7.4).
func (c *Conn) canLoseProbe(span stream.Span) bool {
	needed := int64(c.size.Wanted() + (duplicateThreshold+1)*c.size.Current())
	return span.Lo == c.Send.Sent() && c.timers.backoff == 0 && int64(c.Loop.Window()) >= needed && span.Len() > 2*int64(c.size.Wanted())
}

// probeSize sends several scoreboard segments as one large MTU probe. If that is lost,
// they are sent again singly.
func (c *Conn) probeSize(now unit.Time, buf []byte) []byte {
	span := stream.Span{Lo: c.scoreboard.next, Hi: c.scoreboard.next + int64(c.size.Probe()-c.header())}
	c.sizeProbe = c.number
	for at := span.Lo; at < span.Hi; at = c.scoreboard.next {
		c.cut(now, recovery.Burst{Span: stream.Span{Lo: at, Hi: min(at+c.payload(), span.Hi)}, Count: 1, Purpose: recovery.SizeProbe})
	}
	return c.dataPacket(buf, c.acknowledgement(now), span, true)
}

// dataPacket returns the acknowledgement s with a span of the stream on it.
func (c *Conn) dataPacket(buf []byte, s Segment, span stream.Span, fresh bool) []byte {
	s.Seq, s.Flags = c.iss.seq(span.Lo), s.Flags|c.markFlags(fresh)
	s.Payload = c.Send.Bytes(span.Lo, buf[c.header():][:c.bytesOf(span)])
	if span.Hi >= c.Send.Written() {
		s.Flags |= PSH
	}
	if span.Hi > c.Send.Written() {
		s.Flags |= FIN
	}
	return c.codec.Put(buf, &s)
}
