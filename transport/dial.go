package transport

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/weir/weir/transport/internal/carrier"
	"github.com/weir/weir/transport/internal/datagram"
)

const (
	// attemptDelay is the head start of each address (RFC 8305 section 5).
	attemptDelay = 250 * time.Millisecond
	maxAttempts  = 4
)

// Dial connects to a listener at "host:port". If the host has several
// addresses, the first to answer is used. Once Dial has returned, ctx no longer
// affects the connection.
func Dial(ctx context.Context, address string, config Config) (*Conn, error) {
	config, err := config.complete()
	if err != nil {
		return nil, err
	}
	remotes, err := resolve(ctx, address)
	if err != nil {
		return nil, err
	}
	if !remotes[0].Addr().IsValid() || remotes[0].Port() == 0 {
		return nil, fmt.Errorf("cannot dial %q: give both a host and a port", address)
	}
	d := dialer{config: config, settled: make(chan *Conn, maxAttempts), pending: map[*Conn]bool{}}
	defer d.abandon()
	return d.race(ctx, remotes[:min(len(remotes), maxAttempts)])
}

// dialer runs the handshakes of one call to Dial.
type dialer struct {
	config  Config
	pending map[*Conn]bool
	settled chan *Conn
	err     error
}

func (d *dialer) race(ctx context.Context, remotes []netip.AddrPort) (*Conn, error) {
	for len(remotes) > 0 || len(d.pending) > 0 {
		var next <-chan time.Time
		if len(remotes) > 0 {
			err := d.attempt(remotes[0])
			remotes = remotes[1:]
			if err != nil {
				d.fail(err)
				continue
			}
			next = time.After(attemptDelay)
		}
		select {
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		case <-next:
		case c := <-d.settled:
			delete(d.pending, c)
			err := c.handshakeError()
			if err == nil {
				return c, nil
			}
			d.fail(err)
		}
	}
	return nil, d.err
}

// fail keeps the most telling error: an answer says more than silence.
func (d *dialer) fail(err error) {
	if d.err == nil || errors.Is(err, ErrWrongKey) || errors.Is(err, ErrRefused) {
		d.err = err
	}
}

func (d *dialer) attempt(remote netip.AddrPort) error {
	socket, err := carrier.Dial(remote, d.config.socketOptions())
	if err != nil {
		return fmt.Errorf("cannot send to %v: %w", remote, err)
	}
	g, err := newReuseportGroup(d.config, socket)
	if err != nil {
		return err
	}
	e := g.members[0]
	c, err := g.dial(e, datagram.Path{Remote: remote})
	if err != nil {
		e.close()
		return err
	}
	c.onSettled = func(c *Conn) { d.settled <- c }
	d.pending[c] = true
	e.adopt(c)
	go e.run()
	return nil
}

func (d *dialer) abandon() {
	for c := range d.pending {
		c.dismiss()
	}
}

func (c *Conn) handshakeError() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.engine.Established() {
		return nil
	}
	return c.endpoint.dialError(c.engine.Path().Remote, c.engine.Err(), c.socketErr)
}

// resolve returns at least one address for "host:port". An empty host gives one
// whose Addr is not valid.
func resolve(ctx context.Context, address string) ([]netip.AddrPort, error) {
	host, service, err := net.SplitHostPort(address)
	if err != nil {
		return nil, fmt.Errorf("%w: write it as HOST:PORT, with an IPv6 host in brackets", err)
	}
	port, err := net.DefaultResolver.LookupPort(ctx, "", service)
	if err != nil {
		return nil, fmt.Errorf("bad port in %q: it must be a number up to 65535", address)
	}
	if addr, err := netip.ParseAddr(host); err == nil || host == "" {
		return []netip.AddrPort{netip.AddrPortFrom(addr.Unmap(), uint16(port))}, nil
	}
	addrs, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	if err != nil {
		return nil, fmt.Errorf("cannot find the host %q: %w", host, err)
	}
	// Families alternate, so that a broken one costs only one head start.
	var families [2][]netip.AddrPort
	for _, addr := range addrs {
		other := 0
		if addr.Unmap().Is4() != addrs[0].Unmap().Is4() {
			other = 1
		}
		families[other] = append(families[other], netip.AddrPortFrom(addr.Unmap(), uint16(port)))
	}
	var remotes []netip.AddrPort
	for i := range addrs {
		for _, family := range families {
			if i < len(family) {
				remotes = append(remotes, family[i])
			}
		}
	}
	return remotes, nil
}
