package netem

import (
	"cmp"
	"encoding/binary"
	"math"
	"time"

	"github.com/vishvananda/netlink/nl"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/link"
)

// noLimit is for delay lines. netem counts what it merely delays against its
// limit, so the default of 1000 would cap 100 ms at 120 Mbit/s.
const noLimit = math.MaxInt32

// What package nl lacks of linux/pkt_sched.h.
const (
	attrLatency64, attrJitter64, attrSlot = 10, 11, 12 // TCA_NETEM_*
	attrFourState, attrGilbertElliott     = 1, 2       // NETEM_LOSS_*
)

// settings are those of one netem qdisc. The zero value passes all at once.
type settings struct {
	rate  unit.Rate
	limit uint32 // packets
	losses
	delays
	damage
}

// An event is how likely something is, for each packet.
type event struct{ probability, correlation float64 }

type losses struct {
	loss       event
	model      link.LossModel
	parameters link.LossParameters
	ecn        bool
}

type delays struct {
	delay, jitter     time.Duration
	correlation       float64
	table             link.Distribution // empty is the kernel's own uniform
	early             event
	gap               uint32
	slotMin, slotSpan time.Duration
}

type damage struct{ duplicate, corrupt event }

func lineOf(c *link.Config) *link.Netem { return cmp.Or(c.Netem, new(link.Netem)) }

func lossesOf(c *link.Config) losses {
	n := lineOf(c)
	l := losses{ecn: n.ECN}
	l.model, l.parameters = link.LossChain(c)
	if l.model == link.IndependentLoss {
		l.loss = event{c.Loss, n.LossCorrelation}
	}
	return l
}

func delaysOf(c *link.Config) delays {
	n := lineOf(c)
	d := delays{
		delay: c.Delay, jitter: c.Jitter, correlation: n.DelayCorrelation,
		early: event{n.Early, n.EarlyCorrelation}, slotMin: c.Release, slotSpan: c.ReleaseJitter,
	}
	if c.JitterDistribution != link.Uniform {
		d.table = c.JitterDistribution
	}
	if n.Early > 0 {
		d.gap = uint32(max(n.Gap, 1))
	}
	return d
}

func damageOf(c *link.Config) damage {
	n := lineOf(c)
	return damage{event{c.Duplicate, n.DuplicateCorrelation}, event{c.Corrupt, n.CorruptCorrelation}}
}

func (settings) kind() string { return "netem" }

// options names every setting, since a change keeps those that it leaves out.
func (s settings) options(bool) *nl.RtAttr {
	base := nl.TcNetemQopt{Limit: cmp.Or(s.limit, noLimit), Loss: chance(s.loss.probability), Duplicate: chance(s.duplicate.probability), Gap: s.gap}
	o := nl.NewRtAttr(nl.TCA_OPTIONS, base.Serialize())
	o.AddRtAttr(attrLatency64, pack(s.delay))
	o.AddRtAttr(attrJitter64, pack(s.jitter))
	o.AddRtAttr(nl.TCA_NETEM_CORR, chances(s.correlation, s.loss.correlation, s.duplicate.correlation))
	o.AddRtAttr(nl.TCA_NETEM_REORDER, chances(s.early.probability, s.early.correlation))
	o.AddRtAttr(nl.TCA_NETEM_CORRUPT, chances(s.corrupt.probability, s.corrupt.correlation))
	o.AddRtAttr(nl.TCA_NETEM_ECN, flag(s.ecn))
	o.AddRtAttr(attrSlot, pack([5]time.Duration{s.slotMin, s.slotMin + s.slotSpan})) // struct tc_netem_slot
	// The kernel takes the larger of the two rates.
	o.AddRtAttr(nl.TCA_NETEM_RATE, new(nl.TcNetemRate).Serialize())
	o.AddRtAttr(nl.TCA_NETEM_RATE64, pack(bytesPerSecond(s.rate)))
	if s.table != "" {
		o.AddRtAttr(nl.TCA_NETEM_DELAY_DIST, pack(tableOf(s.table)))
	}
	switch p := s.parameters; s.model {
	case link.GilbertElliott: // the kernel takes h, where tc takes 1-h
		o.AddRtAttr(nl.TCA_NETEM_LOSS, nil).AddRtAttr(attrGilbertElliott, chances(p[0], p[1], 1-p[2], p[3]))
	case link.FourState: // and p14 before p23
		o.AddRtAttr(nl.TCA_NETEM_LOSS, nil).AddRtAttr(attrFourState, chances(p[0], p[1], p[2], p[4], p[3]))
	case link.IndependentLoss:
	}
	return o
}

// tableScale is NETEM_DIST_SCALE, the entry that stands for a deviation of one jitter.
const tableScale = 8192

// tableOf returns the deviations that netem is to choose among, as many as in tc's tables.
func tableOf(d link.Distribution) []int16 {
	table := make([]int16, 4096)
	for i := range table {
		deviation := d.Quantile((float64(i) + 0.5) / float64(len(table)))
		table[i] = int16(min(math.Round(deviation*tableScale), math.MaxInt16))
	}
	return table
}

func bytesPerSecond(r unit.Rate) uint64 { return uint64(math.Ceil(float64(r) / 8)) }

func chance(p float64) uint32 { return uint32(math.Round(p * math.MaxUint32)) }

func chances(ps ...float64) (packed []byte) {
	for _, p := range ps {
		packed = binary.NativeEndian.AppendUint32(packed, chance(p))
	}
	return packed
}

func flag(on bool) []byte {
	if on {
		return pack(uint32(1))
	}
	return pack(uint32(0))
}

// pack lays numbers of a fixed size out as the kernel does.
func pack(numbers any) []byte {
	packed, _ := binary.Append(nil, binary.NativeEndian, numbers) // only other types fail
	return packed
}
