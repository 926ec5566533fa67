package engine

import (
	"fmt"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/internal/core"
	"github.com/weir/weir/transport/internal/wire"
)

// closeFrameCopies is the least number of times that a close frame is sent, unless the
// peer returns it. The first two go together, since the process may be about to exit.
const closeFrameCopies = 4

// ending is the state of a connection that is being closed.
type ending struct {
	frame  wire.Close
	sent   int       // copies of frame
	copies int       // to send at least
	sendAt unit.Time // of the next copy
	// Copies go on until waitUntil, if the peer does not answer. Like TCP's
	// TIME-WAIT, this lets one that missed the last acknowledgement learn that
	// its data arrived.
	waitUntil unit.Time
}

// Close implements core.Engine.
func (c *Conn) Close(now unit.Time) {
	if c.state == open && !c.Flushing() {
		c.Flush(now)
		c.continueClose(now)
	}
}

func (c *Conn) continueClose(now unit.Time) {
	if !c.Flushing() {
		return
	}
	c.Discard(int(c.Recv.Unread()))
	if c.Send.Done() {
		c.end(now, core.ErrClosed, wire.Close{Code: wire.CloseDone}, closeFrameCopies)
		c.ending.waitUntil = now.Add(c.Config.IdleTimeout)
	}
}

// Abort implements core.Engine.
func (c *Conn) Abort(now unit.Time, reason string) {
	c.end(now, core.ErrClosed, wire.Close{Code: wire.CloseAbort, Reason: reason}, closeFrameCopies)
}

func (c *Conn) violation(now unit.Time, err error) {
	c.abandon(now, fmt.Errorf("%w by the peer: %w", core.ErrProtocol, err), wire.CloseViolation)
}

func (c *Conn) abandon(now unit.Time, err error, code wire.CloseCode) {
	c.end(now, err, wire.Close{Code: code, Reason: "the far end says: " + err.Error()}, 1)
}

func (c *Conn) receiveClose(now unit.Time, body []byte) error {
	frame, err := wire.ParseClose(body)
	switch {
	case err != nil:
		return err
	case c.state != open:
		if c.ending.sent > 0 {
			c.finish(nil) // the peer has ended too, so it needs no more copies
		}
		return nil
	case frame.Code == wire.CloseDone:
		err = core.ErrPeerClosed
	case frame.Code == wire.CloseViolation:
		err = fmt.Errorf("%w: %q", core.ErrProtocol, frame.Reason)
	case frame.Code == wire.CloseSilence:
		err = core.ErrUnheard
	default:
		err = &core.AbortError{Reason: frame.Reason}
	}
	c.end(now, err, frame, 1)
	return nil
}

// end leaves the open state, and arranges to send frame some times.
func (c *Conn) end(now unit.Time, err error, frame wire.Close, copies int) {
	switch c.state {
	case handshaking:
		c.finish(err)
	case open:
		c.state = closing
		c.ending.frame, c.ending.copies, c.ending.sendAt = frame, copies, now
		c.End(err)
		c.History.Clear()
	case closing, done:
	}
}

// InTimeWait implements core.Engine.
func (c *Conn) InTimeWait() bool { return c.state == closing }

// Drop implements core.Engine.
func (c *Conn) Drop() { c.finish(nil) }

// finish goes to the done state.
func (c *Conn) finish(err error) {
	c.state = done
	c.endHandshake()
	c.End(err)
}

func (c *Conn) closePacket(now unit.Time, buf []byte) []byte {
	e := &c.ending
	if now < e.sendAt {
		return nil
	}
	// The acknowledgement goes first, so that a peer that is closing too
	// learns that its data arrived.
	b := c.appendAck(now, c.migration.appendResponse(buf[:wire.ControlHeaderSize]), c.size.Base()/4)
	packet := c.sealControl(e.frame.Append(b))
	e.sent++
	switch {
	case e.sent >= e.copies && now >= e.waitUntil:
		c.finish(nil)
	case e.sent > 1:
		e.sendAt = now.Add(min(c.probeTimeout()<<min(e.sent-2, 10), c.timers.keepAlive))
	}
	return packet
}

// remind answers a peer that is still sending, though not once for each packet.
func (c *Conn) remind(now unit.Time) {
	c.ending.sendAt = min(c.ending.sendAt, now.Add(wire.MaxAckDelay))
}
