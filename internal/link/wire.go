package link

import (
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn"
)

// arrival returns when a packet that was given its turn at now reaches the far end.
func (l *Link) arrival(now unit.Time, t transmission) unit.Time {
	c := &l.Config
	delay := c.Delay + l.handovers.delay(c)
	if c.DelayTrace != nil {
		delay += c.DelayTrace.excess(time.Duration(t.end))
	}
	at, spread := t.end.Add(delay), c.Jitter > 0 && c.JitterDistribution != ""
	keepOrder := c.Handover > 0 || c.DelayTrace != nil
	switch {
	case spread && c.Netem.shapes() && c.Trace == nil:
		// netem delays a packet first, and only then makes it wait for those before it.
		ready := now.Add(max(0, delay+l.deviation()))
		at = max(ready, l.lastArrival).Add(t.end.Sub(t.begin))
		spread, keepOrder = false, true
	case c.Jitter > 0 && !spread:
		at, keepOrder = at.Add(time.Duration(l.random.Int64N(int64(c.Jitter)))), true
	}
	if keepOrder {
		at = max(at, l.lastArrival)
		l.lastArrival = at
	}
	if spread {
		at = max(t.end, at.Add(l.deviation()))
	}
	if c.Netem != nil && c.Release+c.ReleaseJitter > 0 {
		at = l.slotFor(now, at)
	} else {
		at = l.releases.after(now, at, c)
	}
	if l.chance(c.Reorder, &l.Counters.Reordered) {
		at = at.Add(c.ReorderDelay)
	}
	return at
}

// deliver applies the faults that a packet survives.
func (l *Link) deliver(at unit.Time, p Packet) Fate {
	c, n := &l.Config, &l.Counters
	n.Delivered++
	f := Fate{Copies: 1, At: at, ECN: p.ECN}
	var duplicates, corruptions float64
	if c.Netem != nil {
		duplicates, corruptions = c.Netem.DuplicateCorrelation, c.Netem.CorruptCorrelation
		l.netem.inside.Add(at, struct{}{})
	}
	if l.correlatedChance(c.Duplicate, duplicates, &l.netem.duplicate) {
		f.Copies++
		n.Duplicated++
	}
	if l.correlatedChance(c.Corrupt, corruptions, &l.netem.corrupt) {
		f.Corrupt = true
		n.Corrupted++
	}
	switch {
	case f.ECN == ecn.NotECT:
	case c.BleachECN:
		f.ECN = ecn.NotECT
		n.Bleached++
	case l.chance(c.Mark, &n.Marked), l.chance(l.law.signal.Probability, &n.Marked):
		f.ECN = ecn.CE
	case l.law.signal.Count && f.ECN == ecn.ECT0 && l.random.Uint64()&1 == 0:
		f.ECN = ecn.ECT1
	}
	return f
}

// mark sets CE in place of a drop, and reports false if p is not ECN-capable.
func (l *Link) mark(p *Packet) bool {
	if p.ECN == ecn.NotECT {
		return false
	}
	p.ECN = ecn.CE
	l.Counters.Marked++
	return true
}
