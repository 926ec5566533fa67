package transport

import (
	"net/netip"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/internal/core"
	"github.com/weir/weir/transport/internal/datagram"
	"github.com/weir/weir/transport/internal/tcp"
)

// The methods here run on the endpoint's goroutine.

func (tcpProtocol) listen(e *endpoint) {
	local := e.socket.Local()
	describe := func(path datagram.Path) (core.Config, tcp.Options) {
		return e.coreConfig(path), tcp.Options{Local: netip.AddrPortFrom(path.Local, local.Port()), MTU: e.socket.MTU(path.Remote.Addr())}
	}
	e.listenState = &tcp.ListenState{Port: local.Port(), Describe: describe, Silent: e.socket.Shared()}
}

// admit accepts only a segment that opens a connection. Others may be answered with a
// reset, even once the listener has closed.
func (p tcpProtocol) admit(e *endpoint, now unit.Time, b *datagram.Batch) bool {
	if e.listenState == nil || !e.makeRoom() {
		return false
	}
	eng, answer := e.listenState.Admit(now, b, e.room(), e.socket.Space())
	if answer != nil {
		e.answer(b.Path, answer)
	}
	if eng != nil {
		e.trackHandshake(e.wrap(p.identify(b.Path, nil), eng))
	}
	return eng != nil
}

func (e *endpoint) room() tcp.Room {
	if e.listener == nil {
		return tcp.Closed
	}
	switch open, room := e.listener.status(); {
	case !open:
		return tcp.Closed
	case !room:
		return tcp.Full
	case len(e.opening) >= maxHalfOpen:
		return tcp.Crowded
	}
	return tcp.Free
}
