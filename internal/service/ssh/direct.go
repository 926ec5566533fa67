package ssh

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/weir/weir/internal/service/proto"
	"github.com/weir/weir/transport"
)

const (
	// directTimeout is how long weir's own packets get to find a way through.
	directTimeout = 3 * time.Second
	// headStart favours the address that ssh used (RFC 8305 section 5).
	headStart = 250 * time.Millisecond
	maxNamed  = 4
)

type attempt struct {
	conn *transport.Conn
	err  error
}

// dialDirect connects over weir's transport, to whichever address answers first.
func (s *session) dialDirect(ctx context.Context) (*transport.Conn, error) {
	if s.offer.Port == 0 {
		return nil, errors.New("at the far end: " + s.offer.Problem)
	}
	ctx, cancel := context.WithTimeout(ctx, directTimeout)
	defer cancel()
	attempts := make(chan attempt)
	go s.tryAll(ctx, attempts)

	var winner *transport.Conn
	err := s.blocked()
	for a := range attempts {
		switch {
		case a.err == nil && winner == nil:
			winner = a.conn
			cancel()
		case a.err == nil:
			a.conn.Abort("another address answered first")
		case ctx.Err() == nil && !errors.Is(a.err, transport.ErrNoAnswer):
			err = a.err // such as a missing privilege
		}
	}
	if winner == nil {
		return nil, err
	}
	return winner, nil
}

// tryAll dials each address that the host may have, and then closes attempts.
// The far end knows which of several addresses ssh reached, and what it is
// called behind a jump host; but only this end knows the outside of a NAT.
func (s *session) tryAll(ctx context.Context, attempts chan<- attempt) {
	var dials sync.WaitGroup
	defer close(attempts)
	defer dials.Wait()
	config := s.Transport
	config.Keys = []transport.Key{s.key}
	try := func(addr netip.Addr, delay time.Duration) {
		dials.Go(func() {
			select {
			case <-ctx.Done():
			case <-time.After(delay):
				conn, err := transport.Dial(ctx, netip.AddrPortFrom(addr, s.offer.Port).String(), config)
				attempts <- attempt{conn, err}
			}
		})
	}
	// A link-local address would need this host's name for the link.
	arrival := s.offer.Address
	if arrival.IsGlobalUnicast() {
		try(arrival, 0)
	}
	select {
	case <-ctx.Done():
		return
	case <-s.resolved:
	}
	var delay time.Duration
	named := s.named
	if i := slices.Index(named, arrival); i >= 0 && arrival.IsGlobalUnicast() {
		named, delay = slices.Concat(named[:i], named[i+1:]), headStart
	}
	for _, addr := range named[:min(len(named), maxNamed)] {
		try(addr, delay)
	}
}

func (s *session) blocked() error {
	if s.Transport.Carrier == transport.RawIP {
		return fmt.Errorf("raw IP does not get through to %s; let IP protocol 253 in", s.Host.Name)
	}
	return fmt.Errorf("UDP does not get through to %s on port %d; let ports %v in, or choose others with --ports", s.Host.Name, s.offer.Port, s.Ports)
}

// A directConn is the near end of a connection over weir's transport.
type directConn struct {
	*transport.Conn
	ended <-chan struct{} // closed with the session
}

// watch ends conn with the session. A far end that was killed sends no word of
// its own, and the transport would wait a minute for one.
func (s *session) watch(conn *transport.Conn) directConn {
	go func() {
		<-s.channel.ended
		conn.Abort(sessionEnded)
	}()
	return directConn{conn, s.channel.ended}
}

func (c directConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	return n, c.asLoss(err)
}

func (c directConn) Write(p []byte) (int, error) {
	n, err := c.Conn.Write(p)
	return n, c.asLoss(err)
}

// Close does not spend a round trip. The near end closes only once it knows the
// outcome, and the far end keeps no record of it.
func (c directConn) Close() error {
	c.Abort("the work is done")
	return nil
}

// asLoss tells a lost connection, which is resumed, from a decision of the far
// end's, which is final. The far end also aborts if it loses ssh.
func (c directConn) asLoss(err error) error {
	abort, ok := errors.AsType[*transport.AbortError](err)
	lost := ok && abort.Reason == sessionEnded
	select {
	case <-c.ended:
		lost = lost || errors.Is(err, net.ErrClosed)
	default:
	}
	if lost {
		return fmt.Errorf("%w: %s", proto.ErrClosed, sessionEnded)
	}
	return err
}
