package transport

import (
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"net"
	"net/netip"

	"github.com/weir/weir/internal/base/sys/poll"
	"github.com/weir/weir/transport/internal/carrier"
	"github.com/weir/weir/transport/internal/datagram"
	"github.com/weir/weir/transport/internal/tcp"
	"github.com/weir/weir/transport/internal/wire"
)

var errTCPKeys = errors.New("standard TCP has no keys and no encryption: give none, and use crypto/tls over the connection")

// ListenTCP is like [Listen], but speaks standard TCP. It does so in userspace over
// raw sockets, so that [Config.Controller] governs what is sent to any TCP client. It
// needs CAP_NET_RAW. Nothing is encrypted, and [Config.Carrier] and [Config.NoOffload]
// do not apply.
func ListenTCP(address string, config Config) (*Listener, error) {
	config.protocol, config.Carrier = tcpProtocol{seed: maphash.MakeSeed()}, RawIP
	return Listen(address, config)
}

// DialTCP is [Dial] for standard TCP. See [ListenTCP].
func DialTCP(ctx context.Context, address string, config Config) (*Conn, error) {
	config.protocol, config.Carrier = tcpProtocol{}, RawIP
	return Dial(ctx, address, config)
}

// tcpProtocol is standard TCP.
type tcpProtocol struct {
	seed maphash.Seed // zero when dialling, where there is one connection to tell apart
}

func (tcpProtocol) network() string                { return "tcp" }
func (tcpProtocol) name() string                   { return "TCP" }
func (tcpProtocol) addr(a netip.AddrPort) net.Addr { return net.TCPAddrFromAddrPort(a) }
func (tcpProtocol) socketKind() carrier.Kind       { return carrier.TCP }
func (tcpProtocol) keyed() bool                    { return false }

// dial asks for a brief TIME-WAIT. A full one would keep a raw socket open that
// the kernel must offer every segment to.
func (p tcpProtocol) dial(e *endpoint, path datagram.Path) (*Conn, error) {
	if path.Remote.Addr().IsUnspecified() { // which the kernel takes for this host, as the checksum must
		path.Remote = netip.AddrPortFrom(e.socket.Local().Addr(), path.Remote.Port())
	}
	options := tcp.Options{Local: e.socket.Local(), MTU: e.socket.MTU(path.Remote.Addr()), BriefWait: true}
	return e.wrap(p.identify(path, nil), tcp.Dial(poll.Now(), e.coreConfig(path), options)), nil
}

// identify uses a keyed hash of the addresses as the connection ID. The engine checks
// the addresses again, so a collision could not mix two streams.
func (p tcpProtocol) identify(path datagram.Path, _ []byte) wire.ConnID {
	if p.seed == (maphash.Seed{}) {
		return 0
	}
	return wire.ConnID(maphash.Comparable(p.seed, path))
}

// onICMPError passes an ICMP error to the connection that it is about.
func (e *endpoint) onICMPError(icmp carrier.ICMPError) {
	c := e.conns[e.identify(icmp.Path, nil)]
	if c == nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	switch eng, ok := c.engine.(*tcp.Conn); {
	case !ok || !eng.InFlight(icmp.Seq):
	case icmp.MTU > 0:
		eng.OnPathMTU(poll.Now(), icmp.MTU)
	default:
		eng.OnUnreachable(poll.Now())
	}
	e.activate(c)
}

func (tcpProtocol) dialError(remote netip.AddrPort, err, sendErr error) error {
	switch {
	case errors.Is(err, ErrRefused):
		return fmt.Errorf("%w: nothing listens on TCP %v; check the address, and that the server is running", err, remote)
	case errors.Is(err, ErrNoAnswer) && sendErr != nil:
		return fmt.Errorf("%w from %v (%w): check the route, and this host's firewall", err, remote, sendErr)
	case errors.Is(err, ErrNoAnswer):
		return fmt.Errorf("%w from %v: check the address, and that firewalls pass TCP port %d", err, remote, remote.Port())
	}
	return fmt.Errorf("%v: %w", remote, err)
}
