package tcp

import (
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn"
	"github.com/weir/weir/transport/internal/datagram"
)

// Transmit implements core.Engine.
func (c *Conn) Transmit(now unit.Time, buf []byte, out *datagram.Batch) bool {
	*out = datagram.Batch{Path: c.Config.Path, ECN: ecn.NotECT}
	due := now >= c.inbound.ackAt
	switch {
	case c.ending.resetDue:
		c.ending.resetDue, out.Data = false, c.codec.Put(buf, &Segment{Seq: c.ending.resetSeq, Flags: RST})
	case c.state >= refusing:
	case c.state < open && now >= c.opening.repeatAt:
		out.Data = c.synPacket(now, buf)
	case c.timers.probeDue:
		// An old sequence number draws an answer (RFC 9293 section 3.8.4).
		c.timers.probeDue, out.Data = false, c.ackPacket(now, buf, c.Send.Position()-1)
	case c.state == open && (!due || !c.inbound.outOfOrder.hasBlocks()):
		c.transmitData(now, buf, out)
	}
	if out.Data == nil && due && c.state < refusing {
		// Not beyond a window that has shrunk, or the peer would ignore it.
		out.Data = c.ackPacket(now, buf, min(c.Send.Sent(), max(c.peer.credit, c.Send.Position())))
	}
	if out.Segment == 0 {
		out.Segment = len(out.Data)
	}
	return out.Data != nil
}

// ackPacket returns a segment without data. Only these carry SACK blocks, so that
// a segment always fits in the same size of packet.
func (c *Conn) ackPacket(now unit.Time, buf []byte, offset int64) []byte {
	in, s := &c.inbound, c.acknowledgement(now)
	s.Seq = c.iss.seq(offset)
	room := maxBlocks
	if s.Stamped {
		room--
	}
	blocks := in.outOfOrder.report(c.codec.blocks[:0:room], c.irs)
	if c.has(SACK) {
		s.Blocks = blocks
	}
	in.dupAcksOwed = max(0, in.dupAcksOwed-1)
	if in.dupAcksOwed > 0 {
		in.ackAt = now
	}
	c.Counters.AcksSent++
	return c.codec.Put(buf, &s)
}
