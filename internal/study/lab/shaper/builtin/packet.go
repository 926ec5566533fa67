package builtin

import (
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn"
	"github.com/weir/weir/internal/link"
)

// packet is one in the model. What the links do to it is noted on the way and
// written only at the end, so that no link has to parse a damaged header.
type packet struct {
	ip        ip // nil for cross traffic
	ecn       ecn.Codepoint
	damagedBy *link.Link
	flow      uint64

	// Packets cut from one batch have its offload, and consecutive serials.
	// Those of different frames never do.
	offload offload
	serial  uint64
}

const (
	// maxHeld bounds the memory for packets, since a link's buffer need not.
	maxHeld = unit.GiB
	slab    = 256 // packets allocated at once
)

// pool recycles the memory of packets.
type pool struct {
	size      unit.Bytes // of each
	free      []ip
	allocated unit.Bytes
	refused   int64
}

// get returns room for a packet, or nil if too many are held.
func (p *pool) get() ip {
	if len(p.free) == 0 {
		if p.allocated >= maxHeld {
			p.refused++
			return nil
		}
		p.allocated += slab * p.size
		for rest := make(ip, slab*p.size); len(rest) > 0; rest = rest[p.size:] {
			p.put(rest[:0:p.size])
		}
	}
	last := len(p.free) - 1
	buf := p.free[last]
	p.free = p.free[:last]
	return buf
}

func (p *pool) put(buf ip) {
	if buf != nil {
		p.free = append(p.free, buf[:0])
	}
}
