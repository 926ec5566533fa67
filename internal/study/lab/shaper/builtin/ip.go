package builtin

import (
	"encoding/binary"
	"net/netip"

	"github.com/zeebo/xxh3"
	"golang.org/x/sys/unix"

	"github.com/weir/weir/ecn"
	"github.com/weir/weir/internal/base/checksum"
)

var big, native = binary.BigEndian, binary.NativeEndian

// Sizes and offsets from RFC 791 and RFC 8200.
const (
	ipv4Header, ipv6Header = 20, 40
	ipv4Length, ipv6Length = 2, 4
	ipv4ID, ipv4Checksum   = 4, 10
)

// ip is an IPv4 or IPv6 packet. Its other methods need it to be valid.
type ip []byte

func (p ip) valid() bool {
	if len(p) < ipv4Header {
		return false
	}
	return (p.is4() || p[0]>>4 == 6) && p.headerSize() >= ipv4Header && p.headerSize() <= len(p)
}

func (p ip) is4() bool { return p[0]>>4 == 4 }

func (p ip) headerSize() int {
	if p.is4() {
		return int(p[0]&0xf) * 4
	}
	return ipv6Header
}

// isWholeTCP reports whether a TCP segment, and no fragment of one, follows a plain header.
func (p ip) isWholeTCP() bool {
	if p.is4() {
		return p.headerSize() == ipv4Header && big.Uint16(p[6:])&0x3fff == 0 && p[9] == unix.IPPROTO_TCP
	}
	return p[6] == unix.IPPROTO_TCP
}

// addresses returns the source and the destination, back to back.
func (p ip) addresses() []byte {
	if p.is4() {
		return p[12:ipv4Header]
	}
	return p[8:ipv6Header]
}

// flow hashes the addresses, the protocol and any ports, as a router does.
func (p ip) flow() uint64 {
	protocol, fragment := p[6], false
	if p.is4() {
		protocol, fragment = p[9], big.Uint16(p[6:])&0x3fff != 0
	}
	seed := uint64(protocol) << 32
	if rest := p[p.headerSize():]; len(rest) >= 4 && !fragment && (protocol == unix.IPPROTO_TCP || protocol == unix.IPPROTO_UDP) {
		seed |= uint64(big.Uint32(rest))
	}
	return xxh3.HashSeed(p.addresses(), seed)
}

func (p ip) destination() netip.Addr {
	both := p.addresses()
	addr, _ := netip.AddrFromSlice(both[len(both)/2:])
	return addr
}

func (p ip) ecn() ecn.Codepoint {
	if p.is4() {
		return ecn.FromTOS(p[1])
	}
	return ecn.FromTOS(p[1] >> 4)
}

func (p ip) setECN(c ecn.Codepoint) {
	switch {
	case c == p.ecn():
	case p.is4():
		p[1] = p[1]&^0b11 | byte(c)
		p.sumHeader()
	default:
		p[1] = p[1]&^(0b11<<4) | byte(c)<<4
	}
}

// setLength makes the header agree with the packet's size.
func (p ip) setLength() {
	if p.is4() {
		big.PutUint16(p[ipv4Length:], uint16(len(p)))
		p.sumHeader()
	} else {
		big.PutUint16(p[ipv6Length:], uint16(len(p)-ipv6Header))
	}
}

func (p ip) sumHeader() {
	big.PutUint16(p[ipv4Checksum:], 0)
	big.PutUint16(p[ipv4Checksum:], ^checksum.Of(p[:p.headerSize()]).Fold())
}

// pseudoSum is the sum of the pseudo-header for a transport that begins at start.
func (p ip) pseudoSum(protocol, start int) checksum.Sum {
	return checksum.Sum(protocol + len(p) - start).Add(p.addresses())
}
