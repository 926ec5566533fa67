// Package front relays the connections of a listener to a server, so that the
// server's clients are sent its data under weir's controllers.
package front

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/weir/weir/metrics"
	"github.com/weir/weir/transport"
	"github.com/weir/weir/transport/stats"
)

const (
	// DefaultMaxConnections bounds the clients that are served at once.
	DefaultMaxConnections = 4096
	// DefaultIdleTimeout outlasts a phone in a tunnel, or a player with a full buffer.
	DefaultIdleTimeout = 5 * time.Minute
)

var errShutdown = errors.New("the front is shutting down")

// Config holds the settings of a [Front]. Only Target is required.
type Config struct {
	// Target is the server's HOST:PORT.
	Target string
	Proxy  Proxy

	MaxConnections int
	// IdleTimeout ends a connection that is half-closed or held up by a reader,
	// and moves nothing for that long.
	IdleTimeout time.Duration

	// OnMode, if not nil, is told the mode of each connection's controller now
	// and then, and at its end. Several goroutines call it.
	OnMode  func(string)
	Metrics *metrics.Collector
	Logger  *slog.Logger
}

// A Front relays what its listener accepts.
type Front struct {
	config   Config
	listener *transport.Listener
	refusals atomic.Int64
	ended    chan struct{} // closed when the listener is, and no client is left

	mu      sync.Mutex
	clients map[*client]struct{}
}

// New returns a Front that owns listener. [Front.Serve] must follow.
func New(listener *transport.Listener, config Config) *Front {
	config.MaxConnections = cmp.Or(config.MaxConnections, DefaultMaxConnections)
	config.IdleTimeout = cmp.Or(config.IdleTimeout, DefaultIdleTimeout)
	config.Logger = cmp.Or(config.Logger, slog.Default())
	if config.OnMode == nil {
		config.OnMode = func(string) {}
	}
	return &Front{config: config, listener: listener, ended: make(chan struct{}), clients: map[*client]struct{}{}}
}

// Serve relays connections, and logs a line for each, until it has drained or
// ctx is cancelled. That resets those under way.
func (f *Front) Serve(ctx context.Context) {
	defer close(f.ended)
	defer f.config.Metrics.TrackSocket(f.stats)()
	serving, stop := context.WithCancelCause(context.WithoutCancel(ctx))
	defer context.AfterFunc(ctx, func() {
		stop(errShutdown)
		f.Drain()
	})()
	go f.watch()

	var relays sync.WaitGroup
	defer relays.Wait()
	for {
		conn, err := f.listener.AcceptConn()
		if err != nil {
			return // a listener fails only by being closed
		}
		ctx, expel := context.WithCancelCause(serving)
		c := &client{Conn: conn, expel: expel}
		admitted := f.enter(c) // here, so that places go in order of arrival
		relays.Go(func() {
			defer expel(nil)
			if !admitted {
				f.refuse(c)
				return
			}
			f.serve(ctx, c)
		})
	}
}

// Drain stops accepting. The channel is closed when the connections under way have ended.
func (f *Front) Drain() <-chan struct{} {
	f.config.Metrics.Drain()
	_ = f.listener.Close() // fails only if it is closed already
	return f.ended
}

func (f *Front) enter(c *client) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(f.clients) >= f.config.MaxConnections {
		return false
	}
	f.clients[c] = struct{}{}
	return true
}

func (f *Front) leave(c *client) {
	f.mu.Lock()
	defer f.mu.Unlock()
	delete(f.clients, c)
}

func (f *Front) refuse(c *client) {
	err := fmt.Errorf("all %d connections are in use: raise --max-connections", f.config.MaxConnections)
	f.refusals.Add(1)
	c.Abort(err.Error())
	f.config.Logger.Warn("refused", "peer", c.RemoteAddr().String(), "error", err)
}

func (f *Front) stats() stats.Socket {
	s := f.listener.Stats()
	s.Refusals += f.refusals.Load()
	return s
}

// watch looks over the clients now and then, until Serve returns.
func (f *Front) watch() {
	ticker := time.NewTicker(min(time.Second, f.config.IdleTimeout))
	defer ticker.Stop()
	for {
		select {
		case <-f.ended:
			return
		case now := <-ticker.C:
			f.inspect(now)
		}
	}
}

func (f *Front) inspect(now time.Time) {
	f.mu.Lock()
	clients := slices.Collect(maps.Keys(f.clients))
	f.mu.Unlock()
	for _, c := range clients {
		s := c.Stats()
		f.config.OnMode(s.Mode)
		if c.stuckFor(now, s.BytesAcked+s.BytesReceived) >= f.config.IdleTimeout {
			c.expel(fmt.Errorf("it was half-closed or not being read, and nothing moved for %v", f.config.IdleTimeout))
		}
	}
}
