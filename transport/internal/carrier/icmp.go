package carrier

import (
	"encoding/binary"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/transport/internal/datagram"
)

// ICMPError is an ICMP error about a TCP segment from this port. Anyone can forge one.
type ICMPError struct {
	Path datagram.Path
	Seq  uint32
	// MTU is what the path carries, or zero if the peer could not be reached.
	MTU int
}

// ICMPErrors passes each queued ICMP error to take, up to a bound for each call.
func (s *Socket) ICMPErrors(take func(ICMPError)) {
	for i := range s.descriptors {
		for d, n := &s.descriptors[i], 0; d.errorQueued && n < maxReads; n++ {
			if c, ok := s.readICMPError(d); ok {
				take(c)
			}
		}
	}
}

// readICMPError reads one entry of the error queue, which gets the errors of every TCP
// port on the host.
func (s *Socket) readICMPError(d *descriptor) (c ICMPError, ok bool) {
	var quote [8]byte // the ports and the sequence number
	control := make([]byte, 512)
	n, used, _, to, err := unix.Recvmsg(d.fd, quote[:], control, unix.MSG_ERRQUEUE)
	d.errorQueued = err == nil
	if n < len(quote) || binary.BigEndian.Uint16(quote[:]) != s.local.Port() {
		return c, false
	}
	var b datagram.Batch
	s.readControl(d, control[:used], &b, 0)
	c.Path = datagram.Path{Local: b.Path.Local, Remote: netip.AddrPortFrom(fromSockaddr(to).Addr(), binary.BigEndian.Uint16(quote[2:]))}
	c.Seq = binary.BigEndian.Uint32(quote[4:])
	messages, _ := unix.ParseSocketControlMessage(control[:used]) // an error leaves none
	for _, m := range messages {
		if h := m.Header; h.Level == unix.SOL_IP && h.Type == unix.IP_RECVERR || h.Level == unix.SOL_IPV6 && h.Type == unix.IPV6_RECVERR {
			if e := (*unix.SockExtendedErr)(unsafe.Pointer(&m.Data[0])); unix.Errno(e.Errno) == unix.EMSGSIZE {
				c.MTU = max(int(e.Info), 1)
			}
			return c, true
		}
	}
	return c, false
}
