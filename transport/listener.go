package transport

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/weir/weir/transport/internal/carrier"
	"github.com/weir/weir/transport/internal/handshake"
	"github.com/weir/weir/transport/internal/wire"
	"github.com/weir/weir/transport/stats"
)

// backlog bounds the connections that wait for Accept.
const backlog = 1024

// Listener accepts connections from clients that hold one of its keys, or from any
// client if it speaks standard TCP. It is a [net.Listener].
type Listener struct {
	endpoint *endpoint // the first of its reuseport group
	keys     atomic.Pointer[map[wire.KeyID]knownKey]

	mu      sync.Mutex
	arrived sync.Cond
	queue   []*Conn
	closed  bool
}

type knownKey struct {
	key         Key
	credentials *handshake.Credentials
}

// Listen listens on "host:port". With no host it listens on every address, IPv4
// and IPv6, and answers each client from the address that the client dialled.
func Listen(address string, config Config) (*Listener, error) {
	config, err := config.complete()
	if err != nil {
		return nil, err
	}
	l := new(Listener)
	l.arrived.L = &l.mu
	if err := l.SetKeys(config.Keys); err != nil {
		return nil, err
	}
	locals, err := resolve(context.Background(), address)
	if err != nil {
		return nil, err
	}
	// As in package net, a name with both kinds of address means the IPv4 one.
	local := locals[max(0, slices.IndexFunc(locals, func(a netip.AddrPort) bool { return a.Addr().Is4() }))]
	socket, err := carrier.Listen(local, config.socketOptions())
	if err != nil {
		return nil, listenError(config, address, err)
	}
	g, err := newReuseportGroup(config, listenerSockets(socket, config)...)
	if err != nil {
		return nil, err
	}
	l.endpoint = g.members[0]
	for _, e := range g.members {
		e.listener = l
		g.listen(e)
		go e.run()
	}
	return l, nil
}

// SetKeys replaces [Config.Keys] for handshakes that have not yet begun. With no keys,
// every new handshake is refused. Existing connections are not affected; [Conn.Key]
// tells which key each of them used.
func (l *Listener) SetKeys(keys []Key) error {
	if l.endpoint != nil && !l.endpoint.keyed() {
		return errTCPKeys
	}
	known := make(map[wire.KeyID]knownKey, len(keys))
	for _, key := range keys {
		credentials, err := key.credentials()
		if err != nil {
			return err
		}
		known[credentials.ID] = knownKey{key, credentials}
	}
	l.keys.Store(&known)
	return nil
}

func listenError(config Config, address string, err error) error {
	remedy := ""
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		remedy = "; stop the program that has the port, or choose another"
	case errors.Is(err, syscall.EADDRNOTAVAIL):
		remedy = "; use an address of this host, or none for all of them"
	case errors.Is(err, syscall.EACCES):
		remedy = "; choose a port above 1023, or grant CAP_NET_BIND_SERVICE"
	}
	return fmt.Errorf("cannot listen on %s %s: %w%s", config.protocol.name(), address, err, remedy)
}

// Accept waits for a connection whose handshake is complete.
func (l *Listener) Accept() (net.Conn, error) {
	c, err := l.AcceptConn()
	if err != nil {
		return nil, err
	}
	return c, nil
}

// AcceptConn is Accept with the connection's own type.
func (l *Listener) AcceptConn() (*Conn, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for len(l.queue) == 0 {
		if l.closed {
			return nil, &net.OpError{Op: "accept", Net: l.endpoint.network(), Addr: l.Addr(), Err: net.ErrClosed}
		}
		l.arrived.Wait()
	}
	c := l.queue[0]
	l.queue[0], l.queue = nil, l.queue[1:]
	return c, nil
}

// offer queues a connection for Accept, and reports whether it could.
func (l *Listener) offer(c *Conn) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed || len(l.queue) >= backlog {
		return false
	}
	l.queue = append(l.queue, c)
	l.arrived.Signal()
	return true
}

// status reports whether l is still open, and whether it has room.
func (l *Listener) status() (open, room bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return !l.closed, len(l.queue) < backlog
}

// Close stops accepting connections. Those already accepted go on, and the port is
// released when the last of them has ended. If there are none, it is released before
// Close returns. A closed connection whose peer never confirms the close holds the
// port for [Config.IdleTimeout].
func (l *Listener) Close() error {
	l.mu.Lock()
	again, queue := l.closed, l.queue
	l.closed, l.queue = true, nil
	l.arrived.Broadcast()
	l.mu.Unlock()
	if again {
		return &net.OpError{Op: "close", Net: l.endpoint.network(), Addr: l.Addr(), Err: net.ErrClosed}
	}
	for _, c := range queue {
		c.dismiss()
	}
	for _, e := range l.endpoint.members {
		e.poller.Wake()
		<-e.unlistened
	}
	return nil
}

// Addr returns the address listened on, of the type that [Conn.LocalAddr] gives.
func (l *Listener) Addr() net.Addr { return l.endpoint.addr(l.endpoint.socket.Local()) }

// Stats returns the socket's totals.
func (l *Listener) Stats() stats.Socket { return l.endpoint.stats() }
