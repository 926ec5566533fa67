package transport

import (
	"slices"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/sys/poll"
	"github.com/weir/weir/transport/internal/datagram"
	"github.com/weir/weir/transport/internal/handshake"
	"github.com/weir/weir/transport/internal/wire"
)

// The methods here run on the endpoint's goroutine.

// maxHalfOpen bounds the handshakes under way. Past it the oldest is dropped, so that
// replaying captured first packets cannot lock real clients out.
const maxHalfOpen = 1024

// admit accepts only a client's first packet. No state is kept for one that was not
// encrypted with a known key.
func (weirProtocol) admit(e *endpoint, _ unit.Time, b *datagram.Batch) bool {
	packet, _ := b.Cut(b.Data)
	hello, ok := wire.ParseHello(packet)
	if !ok || len(packet) < wire.BasePacket || e.listener == nil {
		return false
	}
	known, ok := (*e.listener.keys.Load())[hello.Key]
	switch open, room := e.listener.status(); {
	case !open:
		return false
	case hello.Version != wire.Version:
		e.refuse(b.Path, hello.ID, wire.UnknownVersion)
	case !ok:
		e.refuse(b.Path, hello.ID, wire.UnknownKey)
	case !room:
		e.refuse(b.Path, hello.ID, wire.Busy)
	default:
		return e.beginHandshake(b, hello.ID, known)
	}
	return true
}

func (e *endpoint) refuse(path datagram.Path, id wire.ConnID, why wire.Refusal) {
	e.refusals.Add(1)
	if e.makeRoom() {
		e.answer(path, wire.AppendRefusal(e.socket.Space()[:0], id, why))
	}
}

func (e *endpoint) beginHandshake(b *datagram.Batch, id wire.ConnID, known knownKey) bool {
	c, err := e.newConn(handshake.Server, id, b.Path, known.key, known.credentials)
	if err != nil || !c.engine.Receive(poll.Now(), b) {
		return false
	}
	if len(e.opening) >= maxHalfOpen/len(e.members) {
		oldest := e.opening[0]
		e.forget(oldest)
		oldest.dismiss()
	}
	e.trackHandshake(c)
	return true
}

// trackHandshake drives c through its handshake.
func (e *endpoint) trackHandshake(c *Conn) {
	e.opening = append(e.opening, c)
	e.halfOpen.Add(1)
	c.onSettled = e.settle
	e.adopt(c)
}

func (e *endpoint) forget(c *Conn) {
	if i := slices.Index(e.opening, c); i >= 0 {
		e.opening = slices.Delete(e.opening, i, i+1)
		e.halfOpen.Add(-1)
	}
}

// settle is told when a handshake has ended, either way.
func (e *endpoint) settle(c *Conn) {
	e.forget(c)
	if c.handshakeError() != nil || !e.listener.offer(c) {
		c.dismiss()
	}
}

// stillListening reports whether the listener is open, and if not, ends its handshakes.
func (e *endpoint) stillListening() bool {
	open, _ := e.listener.status()
	if !open {
		for _, c := range e.opening {
			c.dismiss()
		}
	}
	return open
}
