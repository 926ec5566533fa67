package carrier

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"

	"golang.org/x/sys/unix"
)

const (
	// RawProtocol is set aside for experiments by RFC 3692.
	RawProtocol = 253
	// IP has no ports, so each packet starts with its own: source, then destination.
	rawHeader = 4
)

func (s *Socket) listenRawIP(local netip.AddrPort) error {
	port, err := s.reserve(local.Port())
	if err != nil {
		return err
	}
	if err := s.bindRaw(local.Addr()); err != nil {
		return err
	}
	return s.takePort(port)
}

func (s *Socket) dialRawIP(remote netip.AddrPort) error {
	port, err := s.reserve(0)
	if err != nil {
		return err
	}
	if err := s.openRaw(remote.Addr(), unix.Connect); err != nil {
		return err
	}
	return s.takePort(port)
}

// reserve claims a port, or any dynamic one (RFC 6335) if it is zero. The claim
// is an abstract socket name, which is per network namespace, like a real port,
// and ends with the process.
func (s *Socket) reserve(port uint16) (uint16, error) {
	fd, err := s.openAuxiliary(unix.AF_UNIX, unix.SOCK_STREAM, 0)
	if err != nil {
		return 0, err
	}
	claim := func(port uint16) error {
		return unix.Bind(fd, &unix.SockaddrUnix{Name: fmt.Sprint("@weir/raw/", port)})
	}
	if port != 0 {
		return port, claim(port)
	}
	const first, count = 49152, 16384
	start := rand.IntN(count)
	for i := range count {
		port = uint16(first + (start+i)%count)
		err = claim(port)
		if !errors.Is(err, unix.EADDRINUSE) {
			break
		}
	}
	return port, err
}

// wrapRaw puts the ports in front of a message, without copying it.
func (s *Socket) wrapRaw(h *mmsghdr, e *envelope, remote uint16) {
	binary.BigEndian.PutUint16(e.ports[:], s.local.Port())
	binary.BigEndian.PutUint16(e.ports[2:], remote)
	e.iov[0].Base = &e.ports[0]
	e.iov[0].SetLen(rawHeader)
	h.Iov = &e.iov[0]
	h.SetIovlen(2)
}
