package link

import (
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/tuning"
)

// pie is the law of RFC 8033, with the options of its sections 5.1, 5.4 and 5.5.
// It measures the delay by timestamps, as Linux does by default.
type pie struct {
	tuning.PIE
	fifo
	link *Link

	due                      unit.Time // the next update
	qdelay, qdelayOld, burst time.Duration
	dropProb, accuProb       float64
}

func (d *pie) backlog() unit.Bytes { return d.bytes }

func (d *pie) enqueue(now unit.Time, p held) {
	const markECNth = 0.1 // above this, marks have failed to hold the queue (section 5.1)
	d.catchUp(now)
	n := &d.link.Counters
	switch {
	case d.link.overfull(now):
		d.accuProb = 0
		d.link.drop(p, &n.Overflowed)
	case !d.dropEarly(), d.ECN && d.dropProb <= markECNth && d.link.mark(&p.Packet):
		d.push(p)
	default:
		d.link.drop(p, &n.Dropped)
	}
}

// dropEarly follows sections 4.1 and 4.4, and spaces its drops out as in section 5.4.
func (d *pie) dropEarly() bool {
	light := d.qdelayOld < d.Target/2 && d.dropProb < 0.2
	if d.burst > 0 || light || d.bytes <= 2*ForLaw(&d.link.Config).PacketSize {
		return false
	}
	if d.dropProb == 0 {
		d.accuProb = 0
	}
	d.accuProb += d.dropProb
	drop := d.accuProb >= 8.5 || d.accuProb >= 0.85 && d.link.random.Float64() < d.dropProb
	if drop {
		d.accuProb = 0
	}
	return drop
}

func (d *pie) dequeue(now unit.Time) (held, bool) {
	d.catchUp(now)
	p, ok := d.pop()
	d.qdelay = now.Sub(p.since)
	if d.bytes == 0 {
		d.qdelay = 0
	}
	return p, ok
}

// catchUp makes the updates that have fallen due since the last packet came or went.
func (d *pie) catchUp(now unit.Time) {
	for d.due <= now {
		d.update()
		d.due = d.due.Add(d.Period)
		if d.dropProb == 0 && d.qdelay == 0 && d.due <= now { // the rest would change nothing
			d.due = d.due.Add((now.Sub(d.due)/d.Period + 1) * d.Period)
		}
	}
}

// update follows section 4.2.
func (d *pie) update() {
	step := d.Alpha*(d.qdelay-d.Target).Seconds() + d.Beta*(d.qdelay-d.qdelayOld).Seconds()
	// The gains fall with the probability: to a half below 10%, and by four for each decade down to a millionth.
	for below, divisor := 0.1, 2.0; d.dropProb < below && below > 0.5e-6; below, divisor = below/10, 4 {
		step /= divisor
	}
	if d.dropProb >= 0.1 {
		step = min(step, 0.02) // section 5.5
	}
	d.dropProb = min(max(d.dropProb+step, 0), 1)
	if d.qdelay == 0 && d.qdelayOld == 0 {
		d.dropProb *= 0.98
	}
	d.burst = max(0, d.burst-d.Period)
	if d.dropProb == 0 && max(d.qdelay, d.qdelayOld) < d.Target/2 {
		d.burst = d.MaxBurst
	}
	d.qdelayOld = d.qdelay
}
