package netem

import (
	"math"
	"time"

	"github.com/vishvananda/netlink/nl"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/tuning"
	"github.com/weir/weir/internal/link"
)

// tbf serves a child qdisc at a rate. netem's own rate cannot: it holds the
// queue itself, and passes packets to a child only once they are due.
type tbf struct {
	rate   unit.Rate
	packet unit.Bytes
}

func (tbf) kind() string { return "tbf" }

func (t tbf) options(bool) *nl.RtAttr {
	const lateTimer = time.Millisecond // the burst makes up for one, which would otherwise lower the rate
	rate := bytesPerSecond(t.rate)
	base := nl.TcTbfQopt{Rate: nl.TcRateSpec{Linklayer: nl.LINKLAYER_ETHERNET, Rate: uint32(min(rate, math.MaxUint32))}}
	o := nl.NewRtAttr(nl.TCA_OPTIONS, nil)
	o.AddRtAttr(nl.TCA_TBF_PARMS, base.Serialize())
	o.AddRtAttr(nl.TCA_TBF_RATE64, pack(rate))
	o.AddRtAttr(nl.TCA_TBF_BURST, pack(uint32(min(t.packet+ethernetHeader+t.rate.In(lateTimer), math.MaxInt32))))
	return o
}

// A law is a qdisc that drops or marks packets before its buffer is full.
type law interface {
	qdisc
	// statistics returns where its xstats have the counts of overflows and of marks.
	statistics() (overflowedAt, markedAt int)
}

// lawOf returns the qdisc for a link's law, or nil if it has none that Linux has.
func lawOf(c *link.Config) law {
	if c.AQM.New == nil {
		return nil
	}
	limit := packetLimit(c)
	switch l := tuning.LinkLaw(c.AQM.New(link.ForLaw(c))).(type) {
	case tuning.CoDel:
		if l.Flows > 1 {
			return fqCoDel{codel{l, limit}, link.ForLaw(c).PacketSize}
		}
		return codel{l, limit}
	case tuning.PIE:
		return pie{l, limit}
	}
	return nil
}

// packetLimit returns the buffer in packets, with the one being sent.
func packetLimit(c *link.Config) uint32 {
	if c.Rate == 0 || c.Buffer == 0 {
		return noLimit
	}
	return uint32(min(c.Buffer/link.ForLaw(c).PacketSize+1, noLimit))
}

// numbered makes options of attributes that are numbered from 1.
func numbered(values ...[]byte) *nl.RtAttr {
	o := nl.NewRtAttr(nl.TCA_OPTIONS, nil)
	for i, v := range values {
		o.AddRtAttr(i+1, v)
	}
	return o
}

func microseconds(d time.Duration) []byte { return pack(uint32(d.Microseconds())) }

type codel struct {
	tuning.CoDel
	limit uint32
}

func (codel) kind() string                             { return "codel" }
func (codel) statistics() (overflowedAt, markedAt int) { return 20, 24 }

func (c codel) options(bool) *nl.RtAttr {
	return numbered(microseconds(c.Target), pack(c.limit), microseconds(c.Interval), flag(c.ECN))
}

type fqCoDel struct {
	codel
	quantum unit.Bytes
}

func (fqCoDel) kind() string                             { return "fq_codel" }
func (fqCoDel) statistics() (overflowedAt, markedAt int) { return 8, 12 }

func (f fqCoDel) options(isNew bool) *nl.RtAttr {
	o := f.codel.options(isNew)
	o.AddRtAttr(nl.TCA_FQ_CODEL_QUANTUM, pack(uint32(f.quantum)))
	o.AddRtAttr(nl.TCA_FQ_CODEL_MEMORY_LIMIT, pack(uint32(math.MaxInt32)))
	if isNew { // a change may not even repeat it
		o.AddRtAttr(nl.TCA_FQ_CODEL_FLOWS, pack(uint32(f.Flows)))
	}
	return o
}

// Linux's PIE takes its gains in sixteenths, and has one allowance for bursts.
const (
	pieGainScale = 16
	pieMaxBurst  = 150 * time.Millisecond
)

type pie struct {
	tuning.PIE
	limit uint32
}

func (pie) kind() string                             { return "pie" }
func (pie) statistics() (overflowedAt, markedAt int) { return 28, 36 }

func (p pie) options(bool) *nl.RtAttr {
	return numbered(microseconds(p.Target), pack(p.limit), microseconds(p.Period),
		pack(uint32(p.Alpha*pieGainScale)), pack(uint32(p.Beta*pieGainScale)), flag(p.ECN))
}

// fitsLinux reports whether the kernel can take the parameters as they are.
func (p pie) fitsLinux() bool {
	fits := func(gain float64) bool { return gain <= 2 && math.Mod(gain*pieGainScale, 1) == 0 }
	return fits(p.Alpha) && fits(p.Beta) && p.MaxBurst == pieMaxBurst
}
