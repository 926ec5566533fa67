package front

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport"
)

// A client is an accepted connection that knows what its relay is waiting for.
//
// A relay that waits for data from both ends is at rest: it would hear at once
// if either left, so they may stay quiet as long as they like. In any other
// state it is deaf to one of them, and only a timeout can free it.
type client struct {
	*transport.Conn
	expel context.CancelCauseFunc

	reading, writing, halfClosed atomic.Bool

	// These belong to the caller of stuckFor.
	moved unit.Bytes
	since time.Time // zero unless it was stuck when last seen
}

func (c *client) Read(p []byte) (int, error) {
	c.reading.Store(true)
	defer c.reading.Store(false)
	return c.Conn.Read(p)
}

func (c *client) Write(p []byte) (int, error) {
	c.writing.Store(true)
	defer c.writing.Store(false)
	return c.Conn.Write(p)
}

func (c *client) CloseWrite() error {
	c.halfClosed.Store(true)
	return c.Conn.CloseWrite()
}

// stuckFor takes the bytes moved so far, and returns how long the relay has
// been seen neither to move any nor to be at rest.
func (c *client) stuckFor(now time.Time, moved unit.Bytes) time.Duration {
	if c.reading.Load() && !c.writing.Load() && !c.halfClosed.Load() {
		c.since = time.Time{}
		return 0
	}
	if c.since.IsZero() || moved != c.moved {
		c.moved, c.since = moved, now
	}
	return now.Sub(c.since)
}
