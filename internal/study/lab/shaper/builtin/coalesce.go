package builtin

import (
	"bytes"

	"golang.org/x/sys/unix"
)

// A raw socket cannot send a batch, so its TCP segments come one to a frame. The
// outlet joins them as a network card's receive offload would, which TUN lacks.

const tcpACK, tcpECE = 0x10, 0x40

// asBatch returns the offload of a batch that p could begin: it is TCP data with
// no IP options, and with no flag that the receiver must see on its own segment.
func (p ip) asBatch() (o offload, ok bool) {
	o = offload{flags: unix.VIRTIO_NET_HDR_F_NEEDS_CSUM, kind: unix.VIRTIO_NET_HDR_GSO_TCPV6, start: ipv6Header, checksum: tcpChecksum}
	if p.is4() {
		o.kind, o.start = unix.VIRTIO_NET_HDR_GSO_TCPV4, ipv4Header
	}
	if !p.isWholeTCP() || len(p) < int(o.start)+tcpHeader || p[o.start+tcpFlags]&^(tcpECE|tcpLastOnly) != tcpACK {
		return o, false
	}
	o.headers = o.start + uint16(p[o.start+tcpDataOffset]>>4)*4
	o.segment = uint16(len(p)) - o.headers
	return o, o.headers >= o.start+tcpHeader && int(o.headers) < len(p)
}

// intact checks a TCP checksum, which the kernel will not do once p is in a batch.
func (p ip) intact() bool {
	start := p.headerSize()
	return p.pseudoSum(unix.IPPROTO_TCP, start).Add(p[start:]).Fold() == 0xffff
}

// continues reports whether p carries on where the batch b, whose offload is o, ends.
func (p ip) continues(b ip, o offload) bool {
	next, ok := p.asBatch()
	held := len(b) - int(o.headers)
	if !ok || next.kind != o.kind || next.headers != o.headers || next.segment > o.segment ||
		held%int(o.segment) != 0 || len(b)+int(next.segment) > 0xffff {
		return false
	}
	ours, theirs := p[o.start:o.headers], b[o.start:o.headers]
	same := func(from, to int) bool { return bytes.Equal(ours[from:to], theirs[from:to]) }
	return bytes.Equal(p.addresses(), b.addresses()) && same(0, tcpSequence) &&
		big.Uint32(ours[tcpSequence:]) == big.Uint32(theirs[tcpSequence:])+uint32(held) &&
		same(tcpSequence+4, tcpFlags) && ours[tcpFlags]&^tcpLastOnly == theirs[tcpFlags] &&
		same(tcpFlags+1, tcpChecksum) && same(tcpChecksum+2, len(ours))
}

// coalesces reports whether a lone packet may join the lone ones that are held.
// If so, they are now a batch.
func (o *outlet) coalesces(p packet) bool {
	held, batch, ok := ip(o.frame[frameHeader:]), o.offload, true
	if !o.lone || p.offload.partial() {
		return false
	}
	if o.packets == 1 {
		batch, ok = held.asBatch()
	}
	if !ok || !p.ip.continues(held, batch) || !p.ip.intact() || o.packets == 1 && !held.intact() {
		return false
	}
	o.offload = batch
	return true
}
