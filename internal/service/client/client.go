// Package client makes requests of a daemon.
package client

import (
	"context"
	"net"
	"time"

	"github.com/weir/weir/internal/service/proto"
	"github.com/weir/weir/metrics"
	"github.com/weir/weir/transport"
	"github.com/weir/weir/transport/stats"
)

// linger bounds the wait for a last word to be acknowledged. By then the work
// is done, and only the daemon's log is at stake.
const linger = 3 * time.Second

// Conn is a connection to the far end.
type Conn = proto.Conn

// A Client says how to reach one daemon. Each request has its own connection.
type Client struct {
	Address   string // host:port
	Transport transport.Config
	// Dial, if not nil, makes each connection in place of [transport.Dial], and
	// is called again to resume a copy. Transport.Limit holds whatever it returns.
	Dial func(context.Context) (Conn, error)
	// Controller is the text from which Transport.Controller was parsed, for
	// when the daemon sends. Empty leaves the choice to the daemon.
	Controller string
	Metrics    *metrics.Collector // may be nil
}

// A Call is a request that the daemon has accepted, or a Put, which goes ahead meanwhile.
type Call struct {
	Conn   Conn
	Stream *proto.Stream
	Accept proto.Accept
}

// Do makes a request, runs work on it, and ends the connection. Cancelling ctx
// aborts the connection, so work need not watch ctx itself.
func (c Client) Do(ctx context.Context, r proto.Request, work func(Call) error) error {
	conn, err := c.dial(ctx)
	if err != nil {
		return err
	}
	if m, ok := conn.(measured); ok {
		defer c.Metrics.TrackSocket(m.SocketStats)()
		if r.Service.MovesData() {
			defer c.Metrics.TrackFlow(metrics.Flow{Peer: m.RemoteAddr().String(), Service: string(r.Service), Stats: m.Stats})()
		}
	}
	defer context.AfterFunc(ctx, func() { conn.Abort(context.Cause(ctx).Error()) })()

	// Only a sender needs to know the controller, so an older daemon can still receive.
	if r.Service == proto.Get || r.Service == proto.Tunnel || r.Service == proto.PerfFlow && r.Reverse {
		r.Controller, r.Limit = c.Controller, c.Transport.Limit
	}
	call := Call{Conn: conn, Stream: proto.NewStream(conn)}
	call.Stream.Limit(c.Transport.Limit)
	if r.Service == proto.Put {
		err = call.Stream.Tell(r)
	} else {
		call.Accept, err = call.Stream.Ask(r)
	}
	if err == nil {
		err = work(call)
	}
	if err != nil {
		if ctx.Err() != nil {
			err = context.Cause(ctx)
		}
		// A failure frame would wait behind all the data that is buffered.
		conn.Abort(err.Error())
		return err
	}
	defer time.AfterFunc(linger, func() { conn.Abort("the work is done") }).Stop()
	_ = conn.Close()
	return nil
}

func (c Client) dial(ctx context.Context) (Conn, error) {
	if c.Dial != nil {
		return c.Dial(ctx)
	}
	return transport.Dial(ctx, c.Address, c.Transport)
}

// measured is a connection that has metrics.
type measured interface {
	Stats() transport.Stats
	SocketStats() stats.Socket
	RemoteAddr() net.Addr
}
