package tcp

import (
	"encoding/binary"
	"math/bits"
	"net/netip"
)

// checksum is a running Internet checksum (RFC 1071). It adds eight bytes at a
// time, which is several times as fast as gopacket's.
type checksum uint64

// pseudoHeader returns the sum of all of the pseudo-header but the length.
func pseudoHeader(a, b netip.Addr) checksum {
	const protocol = 6
	return checksum(protocol).add(a.AsSlice()).add(b.AsSlice())
}

// add takes in data, which must start at an even offset.
func (c checksum) add(data []byte) checksum {
	sum, carry := uint64(c), uint64(0)
	for ; len(data) >= 32; data = data[32:] {
		sum, carry = bits.Add64(sum, binary.BigEndian.Uint64(data), carry)
		sum, carry = bits.Add64(sum, binary.BigEndian.Uint64(data[8:]), carry)
		sum, carry = bits.Add64(sum, binary.BigEndian.Uint64(data[16:]), carry)
		sum, carry = bits.Add64(sum, binary.BigEndian.Uint64(data[24:]), carry)
	}
	for len(data) > 0 {
		var word [8]byte
		data = data[copy(word[:], data):]
		sum, carry = bits.Add64(sum, binary.BigEndian.Uint64(word[:]), carry)
	}
	return checksum(sum>>32 + sum&0xffffffff + carry)
}

func (c checksum) fold() uint16 {
	for c > 0xffff {
		c = c>>16 + c&0xffff
	}
	return uint16(c)
}

// offloadEvidence is how near to each other two unfinished checksums must come
// to show that offload is at work, and not chance.
const offloadEvidence = 64

// offload decides when to believe a checksum that was left unfinished. A raw
// socket is not told whether the kernel vouches for a segment, and one damaged
// segment in 65,536 would look unfinished by chance.
type offload struct {
	proven    bool
	suspicion int // segments until the last unfinished one is forgotten
}

// accepts reports whether to take s, on a connection whose segments carry at most mss.
func (o *offload) accepts(s *Segment, mss int) bool {
	switch {
	case !s.PartialChecksum:
		o.suspicion = max(0, o.suspicion-1)
		return true
	case len(s.Payload) > mss: // merged by the kernel, which has checked the parts
		return true
	case mss == 0 && s.Has(RST): // a refusal, before which there can be no evidence
		return true
	}
	o.proven = o.proven || s.Has(SYN) || o.suspicion > 0
	o.suspicion = offloadEvidence
	return o.proven
}
