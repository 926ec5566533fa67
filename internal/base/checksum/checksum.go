// Package checksum computes the Internet checksum of IPv4, UDP and TCP (RFC 1071).
package checksum

import (
	"encoding/binary"
	"math/bits"
)

// Sum is a running ones' complement sum. The zero value is the sum of nothing.
// A 16-bit field, such as a pseudo-header's length, may be added to it with +.
type Sum uint64

// Of returns the sum of data.
func Of(data []byte) Sum { return Sum(0).Add(data) }

// Add returns s with data added, which must start at an even offset of the packet.
// It takes eight bytes at a time, which is several times as fast as gopacket.
func (s Sum) Add(data []byte) Sum {
	sum, carry := uint64(s), uint64(0)
	for ; len(data) >= 32; data = data[32:] {
		sum, carry = bits.Add64(sum, binary.BigEndian.Uint64(data), carry)
		sum, carry = bits.Add64(sum, binary.BigEndian.Uint64(data[8:]), carry)
		sum, carry = bits.Add64(sum, binary.BigEndian.Uint64(data[16:]), carry)
		sum, carry = bits.Add64(sum, binary.BigEndian.Uint64(data[24:]), carry)
	}
	for ; len(data) >= 8; data = data[8:] {
		sum, carry = bits.Add64(sum, binary.BigEndian.Uint64(data), carry)
	}
	var tail uint64
	for i, b := range data {
		tail |= uint64(b) << (56 - 8*i)
	}
	sum, carry = bits.Add64(sum, tail, carry)
	return Sum(sum>>32 + sum&0xffffffff + carry)
}

// Fold reduces s to 16 bits. A checksum field holds the complement of this, so an
// intact packet folds to 0xffff.
func (s Sum) Fold() uint16 {
	for s > 0xffff {
		s = s>>16 + s&0xffff
	}
	return uint16(s)
}
