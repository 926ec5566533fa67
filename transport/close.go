package transport

import (
	"net"
	"os"
	"time"

	"github.com/weir/weir/internal/base/sys/poll"
)

// linger is how long Close waits for the FIN to be acknowledged once all the data has
// been (compare SO_LINGER). A peer that has all it wanted may simply have exited.
const linger = 2 * time.Second

// CloseWrite ends the outgoing stream. The peer reads the rest and then
// [io.EOF], and can go on sending. Later writes fail with [io.ErrClosedPipe].
func (c *Conn) CloseWrite() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return c.opError("close", net.ErrClosed)
	}
	c.engine.CloseWrite()
	c.endpoint.nudge(c)
	if c.engine.Delivered() {
		return nil
	}
	return c.opError("close", c.engine.Err())
}

// Close ends the connection. It waits until the peer has acknowledged everything that
// was written. It returns an error if that did not happen, because the connection
// failed, the write deadline passed, or the peer accepted no data for
// [Config.IdleTimeout]. Data that is unread, or that arrives later, is discarded.
func (c *Conn) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		c.awaitCloseSent() // of an Abort in another goroutine, since the caller may now exit
		return c.opError("close", net.ErrClosed)
	}
	c.shut()
	c.engine.Close(poll.Now())
	c.awaitDelivery()
	err := c.engine.Err()
	switch {
	case c.engine.Delivered() && err == nil:
		// Only the FIN is outstanding, and that can follow on its own.
		c.makeOrphan()
		return nil
	case c.engine.Delivered():
		err = nil
	case err == nil:
		err = os.ErrDeadlineExceeded
	}
	c.abort("it closed before all its data was delivered")
	return c.opError("close", err)
}

func (c *Conn) awaitDelivery() {
	lingered := false
	timer := time.AfterFunc(linger, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		lingered = true
		c.writer.cond.Broadcast()
	})
	defer timer.Stop()
	for !c.ended && !c.writer.expired && (!lingered || !c.engine.Delivered()) {
		c.writer.wait()
	}
}

// Abort ends the connection at once, discarding data in both directions. The peer's
// calls fail with an [AbortError] that has the first 512 bytes of reason, or over
// standard TCP with [ErrReset]. Abort waits only until the packet that tells the peer
// has been handed to the kernel. It may be called to interrupt Close.
func (c *Conn) Abort(reason string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.abort(reason)
}

func (c *Conn) abort(reason string) {
	c.engine.Abort(poll.Now(), reason)
	c.shut()
	c.awaitCloseSent()
}

// awaitCloseSent waits, if the connection has ended, until the close frame or reset
// has been sent.
func (c *Conn) awaitCloseSent() {
	for c.engine.Err() != nil && !c.ended {
		c.writer.wait()
	}
}

// dismiss is Abort for a connection that no application has. It does not wait,
// so the endpoint's goroutine may call it.
func (c *Conn) dismiss() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.engine.Abort(poll.Now(), "it is not accepting this connection")
	c.shut()
}

// shut makes the application's later calls fail, and wakes any call that is waiting.
func (c *Conn) shut() {
	c.closed = true
	c.reader.cond.Broadcast()
	c.writer.cond.Broadcast()
	c.endpoint.nudge(c)
	c.releaseIfOver()
}

// releaseIfOver frees the buffers once neither side can use them.
func (c *Conn) releaseIfOver() {
	if c.closed && c.engine.Err() != nil {
		c.engine.Release()
		c.reader.stop()
		c.writer.stop()
	}
}
