package tcp

import (
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/internal/core"
	"github.com/weir/weir/transport/internal/datagram"
	"github.com/weir/weir/transport/internal/stream"
)

// challengeGap spaces the answers to segments that do not fit. It is kept for
// each connection, since a shared limit would leak sequence numbers (CVE-2016-5696).
const challengeGap = 100 * time.Millisecond

// Receive implements core.Engine. A batch holds one segment.
func (c *Conn) Receive(now unit.Time, b *datagram.Batch) (authentic bool) {
	s := &c.in
	authentic = c.state != done && c.codec.Parse(b.Data, s) && c.offload.accepts(s, c.opening.mss) && c.receive(now, b, s)
	if authentic {
		c.Counters.PacketsReceived++
	} else {
		c.Counters.PacketsRejected++
	}
	return authentic
}

func (c *Conn) receive(now unit.Time, b *datagram.Batch, s *Segment) bool {
	switch {
	case c.state == synSent:
		return c.receiveAnswer(now, b.Arrived, s)
	case c.state == synReceived && s.Flags&(SYN|RST) == SYN && isn(s.Seq) == c.irs:
		c.receiveRepeatedSYN(now, b.Arrived, s)
		return true
	case c.reopenedBy(s):
		c.finish(nil)
		return false
	case c.state == refusing:
		c.ending.refuse(s)
		return false
	}
	at := c.irs.offset(s.Seq, c.Recv.Position())
	span := stream.Span{Lo: at, Hi: at + s.Len()}
	if s.Has(RST) {
		return c.receiveReset(now, at)
	}
	if !c.acceptable(now, s, span) {
		return false
	}
	if c.state == synReceived {
		c.establish(now, b.Arrived, s)
	}
	c.timers.heardAt = now
	if s.Stamped && at <= c.inbound.acked { // RFC 7323 section 4.3
		c.tsRecent = s.Stamp
	}
	if c.state == open {
		c.receiveAck(now, b.Arrived, s, at)
	}
	if span.Len() > 0 {
		c.receiveData(now, b, s, span)
	}
	c.settle(now)
	return true
}

// acceptable makes the checks of RFC 9293 section 3.10.7.4, as RFC 5961 tightens
// them, and arranges the answer to a segment that fails.
func (c *Conn) acceptable(now unit.Time, s *Segment, span stream.Span) bool {
	next, acked := c.Recv.Position(), c.iss.offset(s.Ack, c.Send.Position())
	switch {
	case s.Has(SYN):
		c.ending.wanted = c.state == timeWait && !s.Has(ACK)
		c.challenge(now)
	case !s.Has(ACK):
	case c.state == synReceived && acked != 0:
		c.ending.refuse(s)
	case acked > c.Send.Sent() || acked < max(0, c.Send.Position()-c.peer.widest):
		c.challenge(now)
	case span.Len() > 0 && span.Hi <= next && span.Lo >= max(0, next-maxWindow):
		c.receiveDuplicate(now, span)
	case span.Hi < next || span.Lo > c.inbound.edge+1: // a FIN or a probe's byte may lie past the edge
		c.challenge(now) // which is also the answer to a keep-alive or a window probe
	case c.has(Timestamps) && s.Stamped && int32(s.Stamp-c.tsRecent) < 0: // PAWS, RFC 7323 section 5.3
		c.challenge(now)
	default:
		return true
	}
	return false
}

// receiveReset believes only the exact sequence number (RFC 5961 section 3.2).
func (c *Conn) receiveReset(now unit.Time, at int64) bool {
	next := c.Recv.Position()
	switch {
	case c.state == timeWait && !c.ending.wanted: // RFC 1337
	case at == next, c.Recv.Complete() && at == next-1: // some stacks do not count their FIN
		c.finish(core.ErrReset)
		return true
	case at > next && at <= c.inbound.edge:
		c.challenge(now)
	}
	return false
}

func (c *Conn) challenge(now unit.Time) {
	if now >= c.timers.challengeAt {
		c.timers.challengeAt, c.inbound.ackAt = now.Add(challengeGap), now
	}
}
