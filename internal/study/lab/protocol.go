package lab

import (
	"context"
	"io"
	"net"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/study/scenario"
	"github.com/weir/weir/transport"
	"github.com/weir/weir/transport/stats"
)

// A protocol is one of the engines. It opens sockets on the caller's
// thread, and so in that thread's namespace.
type protocol interface {
	listen(ctx context.Context, address string) (listener, error)
	dial(ctx context.Context, address string) (conn, error)
}

type listener interface {
	accept() (conn, error)
	// drops counts losses in the listening host, which are no part of the scenario.
	drops() int64
	Addr() net.Addr
	Close() error
}

// conn is the part of a [transport.Conn] that a flow needs.
type conn interface {
	io.ReadWriter
	Stats() stats.Conn
	Abort(reason string)
}

func newProtocol(f scenario.Flow, packetSize unit.Bytes, o Options) (protocol, error) {
	if f.Engine() == scenario.Kernel {
		return newKernel(f.Controller(), f.Limit, packetSize, o.TLS)
	}
	controller, err := cc.Parse(f.Controller())
	if err != nil {
		return nil, err
	}
	config := transport.Config{Controller: controller, Limit: f.Limit, Logger: o.Logger}
	if f.Engine() == scenario.TCP {
		client, err := newKernel("", 0, packetSize, o.TLS)
		return download{client, config}, err
	}
	config.Keys, config.Carrier, config.NoOffload = []transport.Key{transport.GenerateKey()}, o.Carrier, o.NoOffload
	return weir(config), nil
}

type weir transport.Config

// listenerBudget is so large that the network limits a flow, and not its
// listener, which holds only what is in flight or behind a gap.
const listenerBudget = 1024 * unit.GiB

func (w weir) listen(_ context.Context, address string) (listener, error) {
	w.MemoryBudget = listenerBudget
	l, err := transport.Listen(address, transport.Config(w))
	return weirListener{l}, err
}

func (w weir) dial(ctx context.Context, address string) (conn, error) {
	return transport.Dial(ctx, address, transport.Config(w))
}

type weirListener struct{ *transport.Listener }

func (l weirListener) accept() (conn, error) { return l.AcceptConn() }
func (l weirListener) drops() int64          { return l.Stats().Drops }
