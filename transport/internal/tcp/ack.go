package tcp

import (
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/internal/stream"
)

// peerWindow is the peer's flow control.
type peerWindow struct {
	credit int64 // unlike weir's, it may fall
	widest int64 // MAX.SND.WND (RFC 5961 section 5.2)
	seq    int64 // of the segment that set it: SND.WL1
	scale  uint8
}

// update takes the window from a segment that is not older than the last, and
// reports whether it moved.
func (w *peerWindow) update(s *Segment, at, acked int64, advanced bool) (moved bool) {
	size := int64(s.Window) << w.scale
	if !advanced && at <= w.seq && (at < w.seq || acked+size <= w.credit && size > 0) {
		return false
	}
	moved = w.credit != acked+size
	w.credit, w.widest, w.seq = acked+size, max(w.widest, size), at
	return moved
}

// receiveAck takes what an acceptable segment, which begins at the given offset,
// says of the outgoing stream.
func (c *Conn) receiveAck(now, arrivedAt unit.Time, s *Segment, at int64) {
	before := c.Send.Position()
	acked := c.iss.offset(s.Ack, before)
	if acked < before {
		return
	}
	wasZeroWindow := c.zeroWindow()
	moved := c.peer.update(s, at, acked, acked > before)
	if c.peer.credit <= acked {
		c.timers.progressAt = now // the peer hears us, and has no room
	} else if moved || !c.blocked() {
		c.timers.probesOut = 0
	}

	f := &c.feedback
	f.begin(now, arrivedAt)
	if acked > before {
		c.ackInOrder(s, acked)
		c.timers.progressAt = now
	}
	if c.has(SACK) {
		c.ackBlocks(s.Blocks, acked)
	} else {
		c.ackWithoutSACK(now, acked > before, s.Len() == 0 && !moved)
	}
	f.finish(s.Has(ECE))
	if wasZeroWindow && !c.zeroWindow() && c.timers.timeouts > 0 && !c.scoreboard.empty() {
		// The window had shrunk past what was in flight, which need not wait for another timeout.
		c.timers.onProgress(now, true)
		c.timers.backoff, c.timers.forceSend = 0, true
		c.forget(c.scoreboard.segments.Front().number)
		c.scoreboard.lose(c.scoreboard.first)
	}
}

// zeroWindow reports whether the peer has no room even for the first byte that it lacks.
func (c *Conn) zeroWindow() bool { return c.peer.credit <= c.Send.Position() }

// ackInOrder takes the segments below acked off the scoreboard.
func (c *Conn) ackInOrder(s *Segment, acked int64) {
	b, f := &c.scoreboard, &c.feedback
	for head := true; !b.empty() && b.segments.Front().Hi <= acked; head = false {
		p := b.segments.Front()
		// The echo names the transmission that filled the first gap (RFC 3522).
		echoed := unknownTransmission
		switch {
		case !head || !c.has(Timestamps) || !s.Stamped:
		case int32(s.Echo-c.stamp(p.sent)) < 0:
			echoed = earlierTransmission
		default:
			echoed, c.timers.backoff = latestTransmission, 0
		}
		if p.number == c.sizeProbe {
			c.endSizeProbe(f.now, true)
		}
		if p.state != sacked {
			f.deliver(p, echoed)
		}
		b.pop()
	}
	if !b.empty() {
		b.segments.Front().Lo = max(b.segments.Front().Lo, acked)
	}
	b.next = max(b.next, acked)
	c.Acknowledge(f.now, acked)
	c.timers.onProgress(f.now, c.reno.restartsTimer(acked))
}

func (c *Conn) ackBlocks(blocks []Block, acked int64) {
	span := func(i int) stream.Span {
		return stream.Span{Lo: c.iss.offset(blocks[i].Lo, acked), Hi: c.iss.offset(blocks[i].Hi, acked)}
	}
	for i := range blocks {
		s := span(i)
		switch {
		case s.Hi > c.Send.Sent():
		case i == 0 && (s.Hi <= acked || len(blocks) > 1 && span(1).Lo <= s.Lo && s.Hi <= span(1).Hi):
			c.ackDuplicate(s)
		default:
			c.ackBlock(s)
		}
	}
}

func (c *Conn) ackBlock(s stream.Span) {
	b := &c.scoreboard
	i := b.search(s.Lo)
	if i < b.end() && b.at(i).Lo < s.Lo {
		i++
	}
	for i = b.missing(i); i < b.end() && b.at(i).Hi <= s.Hi; i = b.missing(i) {
		c.feedback.deliver(b.at(i), unknownTransmission)
		b.at(i).state = sacked
		c.timers.onProgress(c.feedback.now, true)
	}
}

// ackDuplicate takes a D-SACK (RFC 2883): what was sent again had not been lost.
func (c *Conn) ackDuplicate(s stream.Span) {
	for s.Len() > 0 {
		r, ok := c.feedback.retransmissions.take(s.Lo)
		if !ok {
			return
		}
		c.feedback.mark(r.earlier)
		s.Lo = r.Hi
	}
}
