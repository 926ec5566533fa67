package tunnel

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/weir/weir/internal/service/client"
	"github.com/weir/weir/internal/service/proto"
	"github.com/weir/weir/internal/service/splice"
)

// acceptPause lets a shortage of descriptors pass.
const acceptPause = 100 * time.Millisecond

// An Entrance is the near end of a [Forward].
type Entrance struct {
	listener *net.TCPListener
	daemon   client.Client
	request  proto.Request
}

// Open listens for f, once the daemon has said that it allows the target.
func Open(ctx context.Context, daemon client.Client, f Forward) (*Entrance, error) {
	request := proto.Request{Service: proto.Tunnel, Target: string(f.Target)}
	question := request
	question.DryRun = true
	if err := daemon.Do(ctx, question, func(client.Call) error { return nil }); err != nil {
		return nil, err
	}
	listener, err := splice.Listen(ctx, f.Listen)
	if err != nil {
		return nil, fmt.Errorf("%w: choose another local address or port", err)
	}
	return &Entrance{listener: listener, daemon: daemon, request: request}, nil
}

// Addr returns the address listened on.
func (e *Entrance) Addr() net.Addr { return e.listener.Addr() }

// Serve carries connections, and logs a line for each, until ctx is cancelled.
// It then resets them and stops listening.
func (e *Entrance) Serve(ctx context.Context, log *slog.Logger) {
	defer e.listener.Close()
	context.AfterFunc(ctx, func() { _ = e.listener.Close() })
	var carriers sync.WaitGroup
	defer carriers.Wait()
	for ctx.Err() == nil {
		if tcp, err := e.listener.AcceptTCP(); err == nil {
			carriers.Go(func() { e.carry(ctx, tcp, log) })
		} else if ctx.Err() == nil {
			log.Warn("cannot accept", "error", err)
			time.Sleep(acceptPause)
		}
	}
}

func (e *Entrance) carry(ctx context.Context, tcp *net.TCPConn, log *slog.Logger) {
	start := time.Now()
	var traffic splice.Traffic
	err := e.daemon.Do(ctx, e.request, func(call client.Call) (err error) {
		traffic, err = splice.Join(ctx, call.Conn, tcp)
		return err
	})
	log = log.With("peer", tcp.RemoteAddr().String(), "target", e.request.Target,
		"sent_bytes", int64(traffic.Sent), "received_bytes", int64(traffic.Received),
		"seconds", time.Since(start).Round(time.Millisecond).Seconds())
	if err != nil {
		splice.Reset(tcp)
		log.Warn("failed", "error", err)
		return
	}
	log.Info("served")
}
