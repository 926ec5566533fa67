package carrier

import (
	"errors"
	"net/netip"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/transport/internal/datagram"
)

func (s *Socket) listenTCP(local netip.AddrPort) error {
	addr := local.Addr()
	if addr == netip.IPv6Unspecified() { // which for TCP means both families
		addr = netip.Addr{}
	}
	if err := s.bindRaw(addr); err != nil {
		return err
	}
	return s.standInForKernel(local.Port())
}

func (s *Socket) dialTCP(remote netip.AddrPort) error {
	if err := s.openRaw(remote.Addr(), unix.Connect); err != nil {
		return err
	}
	return s.standInForKernel(0)
}

// standInForKernel gives the raw sockets a TCP port, or any free one if it is zero.
func (s *Socket) standInForKernel(port uint16) (err error) {
	for i := range s.descriptors {
		d, asks := &s.descriptors[i], option{unix.SOL_IP, unix.IP_RECVERR, 1}
		if d.v6 {
			asks = option{unix.SOL_IPV6, unix.IPV6_RECVERR, 1}
		}
		if err := unix.SetsockoptInt(d.fd, asks.level, asks.name, asks.value); err != nil {
			return os.NewSyscallError("setsockopt", err)
		}
		if d.router, err = s.openAuxiliary(family(d.v6), unix.SOCK_RAW, unix.IPPROTO_RAW); err != nil {
			return err
		}
	}
	if port, err = s.silenceKernel(port); err != nil {
		return err
	}
	return s.takePort(port)
}

// silenceKernel listens on the port with a socket that drops everything.
// The kernel then neither answers nor resets what comes there, the port is ours,
// and both end with the process.
func (s *Socket) silenceKernel(port uint16) (uint16, error) {
	v6 := s.local.Addr().Is6()
	fd, err := s.openAuxiliary(family(v6), unix.SOCK_STREAM, 0)
	if err == nil {
		err = dropAllSegments(fd, v6)
	}
	if err == nil && v6 {
		err = unix.SetsockoptInt(fd, unix.SOL_IPV6, unix.IPV6_V6ONLY, 0)
	}
	sa, addrErr := toSockaddr(netip.AddrPortFrom(s.local.Addr(), port))
	if err = errors.Join(err, addrErr); err != nil {
		return 0, err
	}
	err = unix.Bind(fd, sa)
	if errors.Is(err, unix.EADDRINUSE) && unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1) == nil {
		// This succeeds if all that is there is the connections of a server that has gone.
		s.shared, err = true, unix.Bind(fd, sa)
	}
	if err == nil {
		err = unix.Listen(fd, 0)
	}
	if err == nil {
		sa, err = unix.Getsockname(fd)
	}
	return fromSockaddr(sa).Port(), err
}

// Shared reports whether the kernel had TCP connections on the port when it was taken.
func (s *Socket) Shared() bool { return s.shared }

// MTU returns that of the route to remote, for a TCP socket.
func (s *Socket) MTU(remote netip.Addr) int {
	const ethernet = 1500
	d := s.descriptorFor(&datagram.Batch{Path: datagram.Path{Remote: netip.AddrPortFrom(remote, 0)}})
	level, name := unix.SOL_IP, unix.IP_MTU
	if d.v6 {
		level, name = unix.SOL_IPV6, unix.IPV6_MTU
	}
	// Connecting to no family undoes the last look-up, whose source address would stick.
	var none sockaddr
	_, _, _ = unix.RawSyscall(unix.SYS_CONNECT, uintptr(d.router), uintptr(unsafe.Pointer(&none)), uintptr(len(none)))
	sa, err := toSockaddr(netip.AddrPortFrom(remote, 0))
	if err != nil || unix.Connect(d.router, sa) != nil {
		return ethernet
	}
	mtu, err := unix.GetsockoptInt(d.router, level, name)
	if err != nil {
		return ethernet
	}
	return mtu
}
