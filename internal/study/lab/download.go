package lab

import (
	"context"
	"crypto/tls"
	"io"

	"github.com/weir/weir/internal/study/scenario"
	"github.com/weir/weir/transport"
	"github.com/weir/weir/transport/stats"
)

// download is weir's standard TCP as it is deployed: it listens and sends, and
// the kernel's TCP dials and receives.
type download struct {
	kernel
	server transport.Config
}

func (d download) listen(_ context.Context, address string) (listener, error) {
	d.server.MemoryBudget = listenerBudget
	l, err := transport.ListenTCP(address, d.server)
	return downloadListener{weirListener{l}, d.tls}, err
}

type downloadListener struct {
	weirListener
	tls *tls.Config // nil for none
}

func (l downloadListener) accept() (conn, error) {
	socket, err := l.AcceptConn()
	if err != nil {
		return nil, err
	}
	if l.tls != nil {
		return downloadConn{tls.Server(socket, l.tls), socket}, nil
	}
	return downloadConn{socket, socket}, nil
}

type downloadConn struct {
	io.ReadWriter // the socket, or TLS over it
	socket        *transport.Conn
}

func (c downloadConn) Abort(reason string) { c.socket.Abort(reason) }

// Stats names the controller as a scenario does.
func (c downloadConn) Stats() stats.Conn {
	s := c.socket.Stats()
	s.Controller = scenario.TCPPrefix + s.Controller
	return s
}
