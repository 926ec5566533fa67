package transport

import (
	"errors"
	"runtime"
	"sync/atomic"
	"syscall"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/sys/poll"
	"github.com/weir/weir/transport/internal/carrier"
	"github.com/weir/weir/transport/internal/datagram"
	"github.com/weir/weir/transport/internal/wire"
)

// Each turn of the loop is bounded, so that neither sending nor receiving, nor
// any one connection, can starve the rest.
const (
	batchesPerVisit = 4
	visitsPerTurn   = 16
)

// awake counts the process's endpoints that are not waiting. Once there are as many as
// cores, each yields after every turn. Otherwise Go would let each run for 10 ms, and
// with a thousand connections the acknowledgements would be processed too seldom for
// congestion control to work.
var awake atomic.Int32

// run drives the endpoint until it has no listener and no connection.
func (e *endpoint) run() {
	awake.Add(1)
	defer awake.Add(-1)
	for cores := int32(runtime.GOMAXPROCS(0)); ; {
		e.crowded = awake.Load() >= cores
		more := e.turn()
		switch {
		case e.finished():
			return
		case !more && (e.blocked || e.active.Len() == 0):
			e.socket.Rest()
			awake.Add(-1)
			e.poller.Wait(e.deadlines.Next(), e.blocked)
			awake.Add(1)
		case e.crowded:
			e.socket.Rest()
			runtime.Gosched()
		}
	}
}

// turn does a bounded share of the work, and reports whether more may have arrived.
func (e *endpoint) turn() (more bool) {
	more = e.receive()
	e.collect()
	for i := min(e.active.Len(), visitsPerTurn); i > 0 && e.makeRoom(); i-- {
		c := *e.active.Front()
		e.active.Pop()
		e.visit(c)
	}
	e.flush()
	return more
}

// finished leaves the reuseport group if the endpoint has no more to do.
func (e *endpoint) finished() bool {
	e.evictTimeWait(e.config.maxTimeWait)
	if e.listener != nil {
		if e.stillListening() || len(e.opening) > 0 {
			return false
		}
		e.listener = nil
		defer close(e.unlistened)
	}
	if e.listenState != nil { // TIME-WAIT would hold the port for a minute
		e.evictTimeWait(0)
	}
	if len(e.conns) > 0 {
		return false
	}
	e.leave()
	return true
}

func (e *endpoint) receive() (more bool) {
	batches, more, err := e.socket.Receive()
	if err != nil {
		e.socketError(err)
	}
	now := poll.Now()
	for i := range batches {
		if !e.deliver(now, &batches[i]) {
			e.strays.Add(1)
		}
	}
	e.socket.ICMPErrors(e.onICMPError)
	return more
}

// deliver gives a batch to its connection, or else to the listener, and reports
// whether either had a use for it.
func (e *endpoint) deliver(now unit.Time, b *datagram.Batch) bool {
	if c := e.conns[e.identify(b.Path, b.Data)]; c != nil {
		c.mu.Lock()
		authentic := c.engine.Receive(now, b)
		reopened := !authentic && c.engine.Done() // as TIME-WAIT does to a new SYN
		if reopened {
			e.retire(c)
		}
		c.mu.Unlock()
		e.activate(c)
		if !reopened {
			return authentic
		}
	}
	return e.admit(e, now, b)
}

// collect activates the connections that were nudged or whose time has come.
func (e *endpoint) collect() {
	e.mu.Lock()
	for i, c := range e.nudged {
		e.activate(c)
		e.nudged[i] = nil
	}
	e.nudged = e.nudged[:0]
	e.mu.Unlock()
	for now := poll.Now(); e.deadlines.Next() <= now; {
		e.activate(e.deadlines.Pop().Value)
	}
}

func (e *endpoint) activate(c *Conn) {
	if !c.active {
		c.active = true
		*e.active.Push() = c
	}
}

// visit runs a connection's timers, sends what it has, and wakes its application.
func (e *endpoint) visit(c *Conn) {
	c.mu.Lock()
	c.active, c.nudged = false, false
	c.engine.Expire(poll.Now())
	more := e.transmit(c)
	e.reschedule(c, more)
	if !more && c.engine.Err() != nil && !c.ended {
		e.flushAside(c) // first, since the application may exit once it is woken
		c.ended = true
	}
	e.noteTimeWait(c)
	c.signal()
	established, ended := c.engine.Established(), c.ended
	c.mu.Unlock()

	if notify := c.onSettled; notify != nil && (established || ended) {
		c.onSettled = nil
		if established {
			e.handshakes.Add(1)
		}
		notify(c)
	}
}

// transmit queues some of c's batches, and reports whether it may have more.
func (e *endpoint) transmit(c *Conn) (more bool) {
	for i := 0; i < batchesPerVisit && !e.socket.Full(); i++ {
		if !c.engine.Transmit(poll.Now(), e.socket.Space(), &e.batch) {
			return false
		}
		e.socket.Queue(&e.batch)
		if e.socket.Full() {
			e.flushAside(c)
			if e.crowded || e.active.Len() > 0 {
				break
			}
		}
	}
	return true
}

// flushAside flushes, letting go of c's lock meanwhile.
func (e *endpoint) flushAside(c *Conn) {
	c.mu.Unlock()
	e.flush()
	c.mu.Lock()
}

func (e *endpoint) reschedule(c *Conn, more bool) {
	switch {
	case more:
		e.activate(c)
	case !c.engine.Done():
		e.deadlines.Set(&c.timer, c.engine.Deadline())
	default:
		e.retire(c)
	}
}

// retire lets go of a connection that is done. Its lock must be held.
func (e *endpoint) retire(c *Conn) {
	if !c.retired {
		c.retired = true
		e.deadlines.Set(&c.timer, unit.Never)
		delete(e.conns, c.id)
	}
}

// answer queues a packet that belongs to no connection. It must have been built
// in the socket's space.
func (e *endpoint) answer(path datagram.Path, packet []byte) {
	e.socket.Queue(&datagram.Batch{Data: packet, Segment: len(packet), Path: path})
}

// makeRoom reports whether another batch can be queued.
func (e *endpoint) makeRoom() bool {
	if e.socket.Full() {
		e.flush()
	}
	return !e.socket.Full()
}

// refusal is a packet that the kernel would not send.
type refusal struct {
	id   wire.ConnID
	size int
	err  error
}

func (e *endpoint) noteRefused(path datagram.Path, packet []byte, err error) {
	e.refused = append(e.refused, refusal{e.identify(path, packet), len(packet), err})
}

// flush sends what is queued. No connection's lock may be held.
func (e *endpoint) flush() {
	e.blocked = !e.socket.Flush(e.onRefused)
	for _, r := range e.refused {
		if c := e.conns[r.id]; c != nil {
			e.tell(c, r.size, r.err)
		}
	}
	e.refused = e.refused[:0]
}

// socketError takes an ICMP error, which only a dialled socket gets.
func (e *endpoint) socketError(err error) {
	for _, c := range e.conns {
		e.tell(c, 0, err)
	}
}

// tell passes on an error from the socket. None is fatal: to an established
// connection each is just a loss, and routes come back.
func (e *endpoint) tell(c *Conn, size int, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case errors.Is(err, syscall.EMSGSIZE):
		c.engine.OnTooBig(poll.Now(), size)
	case carrier.Unreachable(err) && e.socketKind() != carrier.TCP: // a raw TCP socket gets the errors of every port
		c.engine.OnUnreachable(poll.Now())
	default:
		c.socketErr = err
	}
	e.activate(c)
}
