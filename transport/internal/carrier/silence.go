package carrier

import (
	"crypto/rand"
	"errors"
	"fmt"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

// dropAllSegments makes a TCP socket drop every segment without an answer.
func dropAllSegments(fd int, v6 bool) error {
	err := attachProgram(fd, unix.SO_ATTACH_FILTER, unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K})
	if !errors.Is(err, unix.EPERM) {
		return err
	}
	// Recent kernels let only CAP_NET_ADMIN filter a TCP socket.
	if err := requireUnknownMD5Key(fd, v6); err != nil {
		return fmt.Errorf("cannot silence the kernel's TCP: %w; grant CAP_NET_ADMIN as well", err)
	}
	return nil
}

// requireUnknownMD5Key admits only segments signed with a key that nobody has
// (RFC 2385). It also asks for the highest TTL (RFC 5082), which drops nearly
// all of them sooner, and before a kernel could log the missing signature.
func requireUnknownMD5Key(fd int, v6 bool) error {
	const highest = 255
	err := unix.SetsockoptInt(fd, unix.SOL_IP, unix.IP_MINTTL, highest)
	if !v6 {
		return errors.Join(err, setRandomMD5Key(fd, netip.IPv4Unspecified()))
	}
	return errors.Join(err, unix.SetsockoptInt(fd, unix.SOL_IPV6, unix.IPV6_MINHOPCOUNT, highest),
		setRandomMD5Key(fd, netip.IPv6Unspecified()), setRandomMD5Key(fd, netip.AddrFrom16(netip.IPv4Unspecified().As16())))
}

// setRandomMD5Key sets a random key for every peer of the same kind as like.
func setRandomMD5Key(fd int, like netip.Addr) error {
	key := unix.TCPMD5Sig{Flags: unix.TCP_MD5SIG_FLAG_PREFIX, Keylen: unix.TCP_MD5SIG_MAXKEYLEN}
	_, _ = rand.Read(key.Key[:]) // never fails
	key.Addr.Family = uint16(family(like.Is6()))
	if like.Is6() {
		(*unix.RawSockaddrInet6)(unsafe.Pointer(&key.Addr)).Addr = like.As16()
	}
	return unix.SetsockoptTCPMD5Sig(fd, unix.SOL_TCP, unix.TCP_MD5SIG_EXT, &key)
}
