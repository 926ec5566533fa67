package link

import (
	"maps"

	"github.com/weir/weir/cc/unit"
)

// A policer is token buckets, each kept as the time at which it will be full.
type policer struct {
	shared  unit.Time
	byFlow  map[uint64]unit.Time
	pruneAt int // the number of flows at which the full buckets are forgotten
}

func (p *policer) conforms(now unit.Time, c *Config, packet Packet) bool {
	full := p.shared
	if c.PolicePerFlow {
		full = p.byFlow[packet.Flow]
	}
	full = max(full, now).Add(c.Police.Time(packet.Size))
	switch {
	case full.Sub(now) > c.Police.Time(max(c.PoliceBurst, packet.Size)):
		return false
	case c.PolicePerFlow:
		p.prune(now)
		p.byFlow[packet.Flow] = full
	default:
		p.shared = full
	}
	return true
}

func (p *policer) prune(now unit.Time) {
	if p.byFlow == nil {
		p.byFlow = make(map[uint64]unit.Time)
	}
	if len(p.byFlow) >= p.pruneAt {
		maps.DeleteFunc(p.byFlow, func(_ uint64, full unit.Time) bool { return full <= now })
		p.pruneAt = 2*len(p.byFlow) + 64
	}
}
