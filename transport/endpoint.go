package transport

import (
	"sync"
	"sync/atomic"

	"github.com/weir/weir/internal/base/ring"
	"github.com/weir/weir/internal/base/sys/poll"
	"github.com/weir/weir/internal/base/timers"
	"github.com/weir/weir/transport/internal/carrier"
	"github.com/weir/weir/transport/internal/core"
	"github.com/weir/weir/transport/internal/datagram"
	"github.com/weir/weir/transport/internal/engine"
	"github.com/weir/weir/transport/internal/handshake"
	"github.com/weir/weir/transport/internal/stream"
	"github.com/weir/weir/transport/internal/tcp"
	"github.com/weir/weir/transport/internal/wire"
)

// endpoint is a socket and the one goroutine that drives every connection on it.
type endpoint struct {
	*reuseportGroup
	socket *carrier.Socket
	poller *poll.Poller

	// These belong to the goroutine.
	listener    *Listener // nil when dialled, or once closed
	opening     []*Conn   // the listener's handshakes here, oldest first
	conns       map[wire.ConnID]*Conn
	active      ring.Ring[*Conn] // those that may have work
	timeWait    ring.Ring[*Conn] // oldest first; some may have retired
	deadlines   timers.Heap[*Conn]
	blocked     bool // the socket's send buffer is full
	crowded     bool // other goroutines may be waiting for this one's core
	refused     []refusal
	onRefused   func(datagram.Path, []byte, error) // bound once, to save an allocation
	batch       datagram.Batch
	listenState *tcp.ListenState // only a listener for standard TCP has one

	mu     sync.Mutex
	nudged []*Conn // by their applications

	orphans    atomic.Int32
	unlistened chan struct{} // closed once the listener's closing has taken effect
}

func (g *reuseportGroup) newEndpoint(socket *carrier.Socket) (*endpoint, error) {
	poller, err := poll.New(socket.FDs()...)
	if err != nil {
		return nil, err
	}
	e := &endpoint{reuseportGroup: g, socket: socket, poller: poller, conns: map[wire.ConnID]*Conn{}, unlistened: make(chan struct{})}
	e.onRefused = e.noteRefused
	return e, nil
}

func (e *endpoint) coreConfig(path datagram.Path) core.Config {
	return core.Config{
		Path: path, Algorithm: e.config.Controller, RateCap: e.config.Limit,
		Overhead: e.socket.Overhead(path.Remote.Addr()),
		Pool:     stream.Shared, Budget: e.budget, Random: random,
		IdleTimeout: e.config.IdleTimeout, HandshakeTimeout: e.config.HandshakeTimeout,
	}
}

func (e *endpoint) newConn(role handshake.Role, id wire.ConnID, path datagram.Path, key Key, credentials *handshake.Credentials) (*Conn, error) {
	eng, err := engine.New(poll.Now(), e.coreConfig(path), engine.Options{Role: role, ID: id, Credentials: credentials})
	if err != nil {
		return nil, err
	}
	c := e.wrap(id, eng)
	c.key = key
	return c, nil
}

func (e *endpoint) wrap(id wire.ConnID, eng core.Engine) *Conn {
	c := &Conn{endpoint: e, id: id, engine: eng}
	c.reader.cond.L, c.writer.cond.L = &c.mu, &c.mu
	c.timer.Value = c
	return c
}

// adopt starts driving c.
func (e *endpoint) adopt(c *Conn) {
	e.conns[c.id] = c
	e.activate(c)
}

// nudge asks for c to be looked at. It is called with c.mu held.
func (e *endpoint) nudge(c *Conn) {
	if c.nudged || c.retired {
		return
	}
	c.nudged = true
	e.mu.Lock()
	e.nudged = append(e.nudged, c)
	e.mu.Unlock()
	e.poller.Wake()
}
