package builtin

import (
	"cmp"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/internal/base/checksum"
)

// A frame is what a device reads or writes: a virtio_net_hdr, then an IP packet.
// That may be a batch: many TCP or UDP payloads behind one set of headers.
const (
	frameHeader = 10
	maxFrame    = frameHeader + ipv6Header + 0xffff
)

// Sizes, offsets and flags from RFC 9293 and RFC 768.
const (
	tcpHeader, udpHeader                 = 20, 8
	tcpSequence, tcpDataOffset, tcpFlags = 4, 12, 13
	udpLength                            = 4
	tcpChecksum, udpChecksum             = 16, 6

	tcpCWR      = 0x80
	tcpLastOnly = 0x08 | 0x01 // PSH and FIN
)

// offload is a virtio_net_hdr (Virtio 1.2, section 5.1.6): the work left undone
// on a packet. The zero value leaves none, and vouches for no checksum.
type offload struct {
	flags, kind      uint8
	headers, segment uint16 // the sizes of all the headers, and of each payload
	start, checksum  uint16 // where the transport begins, and its checksum from there
}

func (o offload) put(frame []byte) {
	frame[0], frame[1] = o.flags, o.kind
	for i, v := range [...]uint16{o.headers, o.segment, o.start, o.checksum} {
		native.PutUint16(frame[2+2*i:], v)
	}
}

func (o offload) isBatch() bool { return o.kind != unix.VIRTIO_NET_HDR_GSO_NONE }
func (o offload) isUDP() bool   { return o.kind == unix.VIRTIO_NET_HDR_GSO_UDP_L4 }
func (o offload) partial() bool { return o.flags&unix.VIRTIO_NET_HDR_F_NEEDS_CSUM != 0 }

// resize makes the headers of a batch, or of a part of one, agree with its
// size. It leaves the transport's checksum partial.
func (o offload) resize(p ip) {
	p.setLength()
	protocol, transport := unix.IPPROTO_TCP, p[o.start:]
	if o.isUDP() {
		protocol = unix.IPPROTO_UDP
		big.PutUint16(transport[udpLength:], uint16(len(transport)))
	}
	big.PutUint16(transport[o.checksum:], p.pseudoSum(protocol, int(o.start)).Fold())
}

// finish completes a partial checksum, which covers only the pseudo-header.
func (o offload) finish(p ip) {
	transport := p[o.start:]
	big.PutUint16(transport[o.checksum:], cmp.Or(^checksum.Of(transport).Fold(), 0xffff)) // to UDP, zero means none
}

// frame is one that has been checked.
type frame struct {
	offload
	ip ip
}

func parseFrame(b []byte) (f frame, ok bool) {
	if len(b) < frameHeader || len(b) > maxFrame {
		return f, false
	}
	// The header's own count of header bytes is only a hint, so it is not read.
	f.offload = offload{flags: b[0], kind: b[1], segment: native.Uint16(b[4:]), start: native.Uint16(b[6:]), checksum: native.Uint16(b[8:])}
	f.ip = b[frameHeader:]
	switch {
	case !f.ip.valid():
		return f, false
	case !f.partial():
		return f, !f.isBatch()
	case int(f.start) < f.ip.headerSize() || int(f.start)+int(f.checksum)+2 > len(f.ip):
		return f, false
	}
	ok = !f.isBatch() || f.findHeaders()
	return f, ok
}

func (f *frame) findHeaders() bool {
	size := udpHeader
	switch tcp := f.kind == unix.VIRTIO_NET_HDR_GSO_TCPV4 || f.kind == unix.VIRTIO_NET_HDR_GSO_TCPV6; {
	case f.isUDP() && f.checksum == udpChecksum:
	case tcp && f.checksum == tcpChecksum:
		size = int(f.ip[f.start:][tcpDataOffset]>>4) * 4
		if size < tcpHeader {
			return false
		}
	default:
		return false
	}
	size += int(f.start)
	f.headers = uint16(size)
	return f.segment > 0 && size < min(len(f.ip), 0xffff)
}

// packets returns how many the frame stands for.
func (f *frame) packets() int {
	if !f.isBatch() {
		return 1
	}
	return (len(f.ip)-int(f.headers)-1)/int(f.segment) + 1
}

// packet returns the ith packet as it would be on a wire, in buf if it fits.
func (f *frame) packet(i int, buf []byte) ip {
	p := ip(buf[:0])
	if f.isBatch() {
		p = f.cut(i, p)
	} else {
		p = append(p, f.ip...)
	}
	if f.partial() {
		f.finish(p)
	}
	return p
}

// cut does what the kernel's own segmentation would.
func (f *frame) cut(i int, buf []byte) ip {
	offset := i * int(f.segment)
	rest := f.ip[int(f.headers)+offset:]
	payload := rest[:min(len(rest), int(f.segment))]
	p := ip(append(append(buf[:0], f.ip[:f.headers]...), payload...))
	if p.is4() {
		big.PutUint16(p[ipv4ID:], big.Uint16(p[ipv4ID:])+uint16(i))
	}
	if tcp := p[f.start:]; !f.isUDP() {
		big.PutUint32(tcp[tcpSequence:], big.Uint32(tcp[tcpSequence:])+uint32(offset))
		if i > 0 {
			tcp[tcpFlags] &^= tcpCWR
		}
		if len(payload) < len(rest) {
			tcp[tcpFlags] &^= tcpLastOnly
		}
	}
	f.resize(p)
	return p
}
