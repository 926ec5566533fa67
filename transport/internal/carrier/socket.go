// Package carrier moves batches of packets through UDP or raw sockets,
// without blocking.
package carrier

import (
	"cmp"
	"errors"
	"net/netip"
	"os"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/internal/datagram"
)

// WantedBuffer is the size asked for each socket buffer. The kernel doubles it
// for its own bookkeeping, and it then holds several milliseconds at 10 Gbit/s.
const WantedBuffer = 4 * unit.MiB

// Socket is one local port. Its counters may be read from any goroutine; all
// else belongs to one.
type Socket struct {
	options Options
	// descriptors has one entry, except that raw IP needs one for each family.
	descriptors []descriptor
	auxiliary   []int // other descriptors that it holds, such as a raw port's reservation
	shared      bool  // the kernel has TCP connections of its own on the port
	connected   bool
	local       netip.AddrPort
	buffers     Buffers

	in  inbox
	out outbox

	offload atomic.Bool
	drops   atomic.Int64
}

type descriptor struct {
	fd          int
	v6          bool   // its family; over UDP it may carry IPv4 too
	overflows   uint32 // the kernel's wrapping count of its drops
	router      int    // for TCP, the auxiliary socket that looks up routes
	errorQueued bool   // its error queue may hold something
}

// Kind is what a socket carries packets in.
type Kind uint8

// The kinds. All but UDP use raw sockets.
const (
	UDP   Kind = iota
	RawIP      // protocol 253, with ports that the carrier adds
	TCP        // protocol 6, whose packets are whole segments
)

// Options choose the kind of socket.
type Options struct {
	Kind      Kind
	NoOffload bool
	// Buffer replaces WantedBuffer if it is not zero.
	Buffer unit.Bytes
	// Tap, if not nil, sees every batch that is sent or received.
	Tap func(b *datagram.Batch, local netip.AddrPort, sent bool)
}

// Listen opens a socket for any peer. An address that is not valid stands for
// every local address of both families.
func Listen(local netip.AddrPort, opts Options) (*Socket, error) {
	s := &Socket{options: opts}
	switch opts.Kind {
	case RawIP:
		return s.opened(s.listenRawIP(local))
	case TCP:
		return s.opened(s.listenTCP(local))
	}
	return s.opened(s.listenUDP(local))
}

// Dial opens a socket for one peer.
func Dial(remote netip.AddrPort, opts Options) (*Socket, error) {
	s := &Socket{options: opts, connected: true}
	switch opts.Kind {
	case RawIP:
		return s.opened(s.dialRawIP(remote))
	case TCP:
		return s.opened(s.dialTCP(remote))
	}
	return s.opened(s.openUDP(remote, unix.Connect))
}

func (s *Socket) opened(err error) (*Socket, error) {
	if err != nil {
		_ = s.Close() // the first error is the one to report
		return nil, err
	}
	return s, nil
}

type option struct{ level, name, value int }

// open adds a descriptor of addr's family, sets its options, binds or connects
// it with attach, and returns its local address.
func (s *Socket) open(addr netip.AddrPort, kind, protocol int, extra []option, attach func(int, unix.Sockaddr) error) (netip.AddrPort, error) {
	sa, err := toSockaddr(addr)
	if err != nil {
		return netip.AddrPort{}, err
	}
	v6 := addr.Addr().Is6()
	fd, err := unix.Socket(family(v6), kind|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, protocol)
	if err != nil {
		return netip.AddrPort{}, os.NewSyscallError("socket", err)
	}
	s.descriptors = append(s.descriptors, descriptor{fd: fd, v6: v6})
	for _, o := range append(s.commonOptions(v6), extra...) {
		if err := unix.SetsockoptInt(fd, o.level, o.name, o.value); err != nil {
			return netip.AddrPort{}, os.NewSyscallError("setsockopt", err)
		}
	}
	s.buffers = Buffers{
		Receive: s.setBuffer(fd, unix.SO_RCVBUFFORCE, unix.SO_RCVBUF),
		Send:    s.setBuffer(fd, unix.SO_SNDBUFFORCE, unix.SO_SNDBUF),
	}
	if err := attach(fd, sa); err != nil {
		return netip.AddrPort{}, err
	}
	sa, err = unix.Getsockname(fd)
	return fromSockaddr(sa), err
}

func family(v6 bool) int {
	if v6 {
		return unix.AF_INET6
	}
	return unix.AF_INET
}

// openAuxiliary opens a socket that carries no packets, and is closed with s.
func (s *Socket) openAuxiliary(family, kind, protocol int) (int, error) {
	fd, err := unix.Socket(family, kind|unix.SOCK_CLOEXEC, protocol)
	if err != nil {
		return 0, os.NewSyscallError("socket", err)
	}
	s.auxiliary = append(s.auxiliary, fd)
	return fd, nil
}

// ipv4Options read the ECN field, and set don't-fragment while ignoring ICMP.
var ipv4Options = []option{{unix.SOL_IP, unix.IP_RECVTOS, 1}, {unix.SOL_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_PROBE}}

func (s *Socket) commonOptions(v6 bool) []option {
	dialledAddress := 1 // is needed only by a listener
	if s.connected {
		dialledAddress = 0
	}
	options := []option{{unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1}, {unix.SOL_SOCKET, unix.SO_RXQ_OVFL, 1}}
	if !v6 {
		return append(append(options, ipv4Options...), option{unix.SOL_IP, unix.IP_PKTINFO, dialledAddress})
	}
	return append(options,
		option{unix.SOL_IPV6, unix.IPV6_RECVTCLASS, 1},
		option{unix.SOL_IPV6, unix.IPV6_MTU_DISCOVER, unix.IPV6_PMTUDISC_PROBE},
		option{unix.SOL_IPV6, unix.IPV6_DONTFRAG, 1},
		option{unix.SOL_IPV6, unix.IPV6_RECVPKTINFO, dialledAddress})
}

// setBuffer asks for a buffer, beyond the system's cap if privileged, and
// returns what it got. The kernel caps silently.
func (s *Socket) setBuffer(fd, force, name int) unit.Bytes {
	size := int(cmp.Or(s.options.Buffer, WantedBuffer))
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, force, size) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, name, size)
	}
	doubled, _ := unix.GetsockoptInt(fd, unix.SOL_SOCKET, name)
	return unit.Bytes(doubled / 2)
}

// Overhead returns the size of the headers below a packet sent to remote.
func (s *Socket) Overhead(remote netip.Addr) int {
	const ipv4, ipv6 = 20, 40
	header := [...]int{UDP: udpHeader, RawIP: rawHeader, TCP: 0}[s.options.Kind]
	if remote.Is4() {
		return ipv4 + header
	}
	return ipv6 + header
}

// FDs returns the descriptors, to wait on.
func (s *Socket) FDs() (fds []int) {
	for i := range s.descriptors {
		fds = append(fds, s.descriptors[i].fd)
	}
	return fds
}

// Local returns the bound address.
func (s *Socket) Local() netip.AddrPort { return s.local }

// Buffers is the sizes of a socket's two buffers.
type Buffers struct{ Receive, Send unit.Bytes }

// Buffers returns what the kernel granted.
func (s *Socket) Buffers() Buffers { return s.buffers }

// Offload reports whether sends use segmentation offload.
func (s *Socket) Offload() bool { return s.offload.Load() }

// Drops returns how many receives the kernel dropped for lack of buffer.
func (s *Socket) Drops() int64 { return s.drops.Load() }

// Unreachable reports whether err is an ICMP error that says nothing listens.
// A raw listener whose buffer is full causes it too.
func Unreachable(err error) bool {
	return errors.Is(err, unix.ECONNREFUSED) || errors.Is(err, unix.ENOPROTOOPT) || errors.Is(err, unix.EPROTO)
}

// Close closes the socket.
func (s *Socket) Close() (err error) {
	for _, fd := range append(s.FDs(), s.auxiliary...) {
		err = errors.Join(err, unix.Close(fd))
	}
	return err
}
