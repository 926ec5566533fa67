// Package daemon serves files, measurements and tunnels to clients that hold a key.
package daemon

import (
	"cmp"
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/service/filecopy"
	"github.com/weir/weir/internal/service/perf"
	"github.com/weir/weir/internal/service/proto"
	"github.com/weir/weir/transport"
)

var errShutdown = errors.New("the daemon is shutting down")

// A Daemon answers requests on its listeners.
type Daemon struct {
	listeners []*transport.Listener
	perf      perf.Server
	pool      *filecopy.Pool
	refusing  atomic.Int32

	mu       sync.Mutex
	config   *Config // replaced, never changed
	guests   map[*guest]struct{}
	accounts map[string]*account // by the grant's name
	drained  chan struct{}       // nil until Drain; closed once no guest is left
}

// Listen checks the directories and opens the sockets. [Daemon.Serve] closes them.
func Listen(config Config) (*Daemon, error) {
	d := &Daemon{guests: map[*guest]struct{}{}, accounts: map[string]*account{}}
	endpoints := append([]Endpoint{{config.Address, config.Transport.Carrier}}, config.Others...)
	each := config.Transport
	each.Limit = 0 // each request sets its own, since a reload may lift it
	memory := cmp.Or(each.MemoryBudget, defaultMemory)
	d.pool = filecopy.NewPool(memory / copyShare)
	each.MemoryBudget = max(1, (memory-memory/copyShare)/unit.Bytes(len(endpoints)))
	each.Keys = config.Keys()
	if len(each.Keys) == 0 {
		// A listener cannot start without one, and nobody holds this.
		each.Keys = []transport.Key{transport.GenerateKey()}
	}
	for _, e := range endpoints {
		each.Carrier = e.Carrier
		l, err := transport.Listen(e.Address, each)
		if err != nil {
			d.closeListeners()
			return nil, err
		}
		d.listeners = append(d.listeners, l)
	}
	if err := d.Reload(config); err != nil {
		d.closeListeners()
		return nil, err
	}
	return d, nil
}

// ServeConn answers the one request on conn, and closes it. It returns what
// the request failed with, of which the client has been told if it could be.
func ServeConn(ctx context.Context, conn proto.Conn, config Config) error {
	ctx, release := untilShutdown(ctx)
	defer release()
	x := newExchange(conn, &config, unrestricted)
	return x.run(ctx, new(perf.Server), func() error { return config.permit(x.grant, x.Request) })
}

// untilShutdown returns a context that ends with ctx, for a cause that clients can be told.
func untilShutdown(ctx context.Context) (_ context.Context, release func() bool) {
	serving, stop := context.WithCancelCause(context.WithoutCancel(ctx))
	return serving, context.AfterFunc(ctx, func() { stop(errShutdown) })
}

// Addr returns the first address listened on.
func (d *Daemon) Addr() net.Addr { return d.listeners[0].Addr() }

// Addrs returns the address listened on for Config.Address, and for each of Config.Others.
func (d *Daemon) Addrs() []net.Addr {
	addrs := make([]net.Addr, len(d.listeners))
	for i, l := range d.listeners {
		addrs[i] = l.Addr()
	}
	return addrs
}

// Serve answers requests until ctx is cancelled. It then aborts those under
// way, and returns once they have settled their files.
func (d *Daemon) Serve(ctx context.Context) {
	serving, release := untilShutdown(ctx)
	defer release()
	context.AfterFunc(ctx, d.closeListeners)
	d.mu.Lock()
	collector := d.config.Metrics
	d.mu.Unlock()
	var work sync.WaitGroup
	defer work.Wait()
	for _, l := range d.listeners {
		work.Go(func() {
			defer collector.TrackSocket(l.Stats)()
			for {
				conn, err := l.AcceptConn()
				if err != nil {
					return // a listener fails only by being closed
				}
				work.Go(func() { d.host(serving, conn) })
			}
		})
	}
}

// Reload replaces the settings, or if they are bad, keeps the old ones. Requests
// that the new ones would not allow are aborted. The sockets stay as they are.
func (d *Daemon) Reload(config Config) error {
	config.UserPaths = false
	if err := config.Check(); err != nil {
		return err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, l := range d.listeners {
		if err := l.SetKeys(config.Keys()); err != nil {
			return err
		}
	}
	d.config = &config
	for _, g := range config.Grants {
		d.account(g.Name).setLimit(g.Limit)
	}
	for g := range d.guests {
		if err := g.review(d.config); err != nil {
			g.expel(errors.New(err.Error())) // an abort, and no longer a failure to report
		}
	}
	return nil
}

// Drain refuses new requests from now on. The channel is closed when those
// under way have ended.
func (d *Daemon) Drain() <-chan struct{} {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.config.Metrics.Drain()
	if d.drained == nil {
		d.drained = make(chan struct{})
		if len(d.guests) == 0 {
			close(d.drained)
		}
	}
	return d.drained
}

func (d *Daemon) closeListeners() {
	for _, l := range d.listeners {
		_ = l.Close()
	}
}
