package carrier

import (
	"errors"
	"net/netip"

	"golang.org/x/sys/unix"
)

const udpHeader = 8

func (s *Socket) listenUDP(local netip.AddrPort) error {
	if local.Addr().IsValid() {
		return s.openUDP(local, unix.Bind)
	}
	err := s.openUDP(netip.AddrPortFrom(netip.IPv6Unspecified(), local.Port()), unix.Bind)
	if errors.Is(err, unix.EAFNOSUPPORT) {
		return s.openUDP(netip.AddrPortFrom(netip.IPv4Unspecified(), local.Port()), unix.Bind)
	}
	return err
}

func (s *Socket) openUDP(addr netip.AddrPort, attach func(int, unix.Sockaddr) error) (err error) {
	var dualStack []option
	if addr.Addr().Is6() {
		dualStack = append([]option{{unix.SOL_IPV6, unix.IPV6_V6ONLY, 0}}, ipv4Options...)
	}
	s.local, err = s.open(addr, unix.SOCK_DGRAM, 0, dualStack, attach)
	if err != nil || s.options.NoOffload {
		return err
	}
	fd := s.descriptors[0].fd
	_, err = unix.GetsockoptInt(fd, unix.SOL_UDP, unix.UDP_SEGMENT)
	s.offload.Store(err == nil)
	_ = unix.SetsockoptInt(fd, unix.SOL_UDP, unix.UDP_GRO, 1) // without it, packets just come singly
	return nil
}
