package transport

import (
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"sync"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/sys/poll"
	"github.com/weir/weir/internal/base/timers"
	"github.com/weir/weir/transport/internal/core"
	"github.com/weir/weir/transport/internal/wire"
	"github.com/weir/weir/transport/stats"
)

// maxCopy bounds how long a Read or Write holds the lock that the network needs.
const maxCopy = 256 << 10

// Stats is a snapshot of a connection. See [stats.Conn] for its fields.
type Stats = stats.Conn

// Conn is a connection that carries one ordered, reliable byte stream in each
// direction. It is a [net.Conn], and its methods may be called from several goroutines
// at once.
type Conn struct {
	endpoint *endpoint
	id       wire.ConnID
	key      Key

	writing sync.Mutex // keeps each Write in one piece

	mu             sync.Mutex
	engine         core.Engine
	reader, writer waiter
	closed         bool // by the application
	nudged         bool // the endpoint has been asked to visit
	ended          bool // the engine has ended, and the peer was sent a close frame or reset
	retired        bool // the endpoint has let go
	socketErr      error

	// These belong to the endpoint's goroutine.
	active     bool
	orphan     bool // it counts among the endpoint's orphans
	inTimeWait bool // it is in the endpoint's timeWait list
	timer      timers.Timer[*Conn]
	onSettled  func(*Conn) // called once, when the handshake ends either way
}

// Read implements [net.Conn]. Data that arrived before a failure is returned first.
func (c *Conn) Read(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for {
		if err := c.check(&c.reader); err != nil || len(p) == 0 {
			return 0, c.opError("read", err)
		}
		n, err := c.drain(p[:min(len(p), maxCopy)])
		if n > 0 {
			return n, nil
		}
		if err != nil {
			return 0, c.opError("read", err)
		}
		c.reader.wait()
	}
}

func (c *Conn) drain(p []byte) (n int, err error) {
	for n < len(p) {
		data, err := c.engine.Peek()
		if len(data) == 0 {
			return n, err
		}
		copied := copy(p[n:], data)
		n += copied
		if c.engine.Discard(copied) {
			c.endpoint.nudge(c)
		}
	}
	return n, nil
}

// Write implements [net.Conn]. It returns once the data is buffered.
func (c *Conn) Write(p []byte) (int, error) {
	c.writing.Lock()
	defer c.writing.Unlock()
	for n := 0; ; {
		filled, err := c.fill(p[n:min(len(p), n+maxCopy)])
		n += filled
		if err != nil || n == len(p) {
			return n, err
		}
	}
}

func (c *Conn) fill(p []byte) (n int, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for {
		if err := c.check(&c.writer); err != nil || n == len(p) {
			return n, c.opError("write", err)
		}
		space, err := c.engine.Reserve()
		if err != nil {
			return n, c.opError("write", err)
		}
		if len(space) == 0 {
			c.writer.wait()
			continue
		}
		copied := copy(space, p[n:])
		n += copied
		if c.engine.Commit(copied) {
			c.endpoint.nudge(c)
		}
	}
}

// check returns why the application may not go on with a call.
func (c *Conn) check(w *waiter) error {
	switch {
	case c.closed:
		return net.ErrClosed
	case w.expired:
		return os.ErrDeadlineExceeded
	}
	return nil
}

// signal wakes the calls that can now go on.
func (c *Conn) signal() {
	c.releaseIfOver()
	if c.reader.waiting > 0 && c.engine.Readable() {
		c.reader.cond.Broadcast()
	}
	if c.writer.waiting > 0 && c.engine.Writable() {
		c.writer.cond.Broadcast()
	}
}

func (c *Conn) opError(op string, err error) error {
	switch {
	case err == nil, errors.Is(err, io.EOF):
		return err
	case errors.Is(err, core.ErrClosed):
		err = net.ErrClosed
	}
	return &net.OpError{Op: op, Net: c.endpoint.network(), Addr: c.endpoint.addr(c.engine.Path().Remote), Err: err}
}

// LocalAddr returns a [*net.UDPAddr], or for standard TCP a [*net.TCPAddr].
func (c *Conn) LocalAddr() net.Addr {
	c.mu.Lock()
	defer c.mu.Unlock()
	local := c.endpoint.socket.Local()
	if dialled := c.engine.Path().Local; dialled.IsValid() {
		local = netip.AddrPortFrom(dialled, local.Port())
	}
	return c.endpoint.addr(local)
}

// RemoteAddr returns the peer's address, of the same type as [Conn.LocalAddr]. It
// changes if a NAT gives the peer a new address.
func (c *Conn) RemoteAddr() net.Addr {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.endpoint.addr(c.engine.Path().Remote)
}

// Key returns the key with which the peer authenticated. For standard TCP it returns
// the zero Key.
func (c *Conn) Key() Key { return c.key }

// Stats returns a snapshot. It still works after the connection has ended.
func (c *Conn) Stats() Stats {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.engine.Stats()
}

// SocketStats returns the totals of the socket, which an accepted connection
// shares with its listener.
func (c *Conn) SocketStats() stats.Socket { return c.endpoint.stats() }

// SetController replaces the controller that governs what this end sends. The
// new one starts afresh.
func (c *Conn) SetController(a cc.Algorithm) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.engine.SetAlgorithm(poll.Now(), orDefault(a))
	c.endpoint.nudge(c)
}

// SetLimit replaces [Config.Limit] for this connection. Zero is no limit.
func (c *Conn) SetLimit(rate unit.Rate) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.engine.SetRateCap(poll.Now(), rate)
	c.endpoint.nudge(c)
}
