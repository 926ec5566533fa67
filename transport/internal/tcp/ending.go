package tcp

import (
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/internal/core"
)

const (
	// fullWait is TIME-WAIT as Linux has it.
	fullWait = 60 * time.Second
	// briefWait, in timeouts, lets a peer repeat its last segment twice.
	briefWait = 4
)

// ending is the state of a connection that is being closed.
type ending struct {
	first  bool      // our FIN went before the peer's came, so TIME-WAIT falls to us
	until  unit.Time // the end of TIME-WAIT
	wanted bool      // a SYN was challenged in TIME-WAIT, so its sender's reset may end that

	resetDue bool
	resetSeq uint32
}

// refuse answers s with a reset, if it is one that may be so answered.
func (e *ending) refuse(s *Segment) {
	if s.Flags&(ACK|RST) == ACK {
		e.resetDue, e.resetSeq = true, s.Ack
	}
}

// Close implements core.Engine.
func (c *Conn) Close(now unit.Time) {
	if c.state == open && !c.Flushing() {
		c.Flush(now)
		c.settle(now)
	}
}

// settle moves on to the state that the two streams call for.
func (c *Conn) settle(now unit.Time) {
	if c.state == open && c.Flushing() {
		c.Discard(int(c.Recv.Unread()))
	}
	switch {
	case c.state > orphaned || !c.Send.Done():
	case c.Recv.Complete() && c.ending.first:
		c.enterTimeWait(now, timeWait)
	case c.Recv.Complete():
		c.finish(core.ErrClosed)
	case c.state == open && c.Flushing():
		c.enterTimeWait(now, orphaned)
	}
}

// Abort implements core.Engine. TCP cannot carry the reason.
func (c *Conn) Abort(now unit.Time, _ string) {
	switch {
	case c.state < open:
		c.finish(core.ErrClosed)
	case c.state == open:
		c.reset(now, nil)
	}
}

// reset ends the connection for the given cause, or else as closed from here.
func (c *Conn) reset(now unit.Time, cause error) {
	c.End(cause)
	c.ending.resetDue, c.ending.resetSeq, c.inbound.ackAt = true, c.iss.seq(c.Send.Sent()), unit.Never
	c.enterTimeWait(now, refusing)
}

func (c *Conn) enterTimeWait(now unit.Time, as state) {
	wait := fullWait
	if as == refusing || as == timeWait && c.options.BriefWait {
		wait = min(briefWait*c.rto(), fullWait)
	}
	c.finish(core.ErrClosed)
	c.state, c.ending.until = as, now.Add(wait)
}

// Drop implements core.Engine.
func (c *Conn) Drop() { c.finish(nil) }

// reopenedBy reports whether s opens a new connection between the same ports, and
// cannot be an old duplicate (RFC 6191).
func (c *Conn) reopenedBy(s *Segment) bool {
	switch {
	case s.Flags&(SYN|ACK|RST) != SYN || c.state < timeWait:
		return false
	case c.has(Timestamps) && s.Stamped && int32(s.Stamp-c.tsRecent) > 0:
		return true
	}
	return c.irs.offset(s.Seq, c.Recv.Position()) >= c.Recv.Position()
}

// finish goes to the done state, and frees all that sending needed.
func (c *Conn) finish(cause error) {
	c.state, c.timers.probeDue = done, false
	c.End(cause)
	c.History.Clear()
	c.trim()
}
