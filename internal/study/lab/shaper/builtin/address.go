package builtin

import (
	"encoding/binary"
	"net/netip"
)

// A side is one of the two namespaces. Each group of flows has an address on
// both, so a packet's destination tells its route.
type side uint8

const (
	senders side = iota
	receivers
)

var sides = [...]side{senders, receivers}

func (s side) other() side { return 1 - s }

const maxGroups = 1<<16 - 2

// The addresses come from the ranges set aside for benchmarks: 198.18.0.0/15
// (RFC 2544) and 2001:2::/48 (RFC 5180).

func (s side) ipv4(group int) netip.Addr {
	return netip.AddrFrom4([4]byte{198, 18 + byte(s), byte((group + 1) >> 8), byte(group + 1)})
}

func (s side) ipv6(group int) netip.Addr {
	return netip.AddrFrom16([16]byte{0x20, 0x01, 0, 2, 7: byte(s), 14: byte((group + 1) >> 8), 15: byte(group + 1)})
}

// group returns the group that would have an address on this side.
func (s side) group(addr netip.Addr) (group int, ok bool) {
	bytes := addr.As16()
	group = int(binary.BigEndian.Uint16(bytes[14:])) - 1
	return group, group >= 0 && (addr == s.ipv4(group) || addr == s.ipv6(group))
}
