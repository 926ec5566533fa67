package link

import (
	"math"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/ring"
	"github.com/weir/weir/internal/base/tuning"
)

// fifo is packets in order, and their total size.
type fifo struct {
	packets ring.Ring[held]
	bytes   unit.Bytes
}

func (q *fifo) push(p held) {
	*q.packets.Push() = p
	q.bytes += p.Size
}

func (q *fifo) pop() (p held, ok bool) {
	if q.packets.Len() == 0 {
		return p, false
	}
	p = *q.packets.Front()
	q.packets.Pop()
	q.bytes -= p.Size
	return p, true
}

func (q *fifo) flush(each func(held)) {
	for p, ok := q.pop(); ok; p, ok = q.pop() {
		each(p)
	}
}

// fqCoDel is the scheduler of RFC 8290, with a CoDel for each queue. With one
// queue it is plain CoDel.
type fqCoDel struct {
	tuning.CoDel
	link               *Link
	salt               uint64
	queues             map[uint64]*codelQueue // by bucket
	newFlows, oldFlows ring.Ring[*codelQueue]
	bytes              unit.Bytes
}

// A codelQueue has the variables of RFC 8289 section 5, and its place in the round robin.
type codelQueue struct {
	fifo
	deficit unit.Bytes
	listed  bool

	firstAboveTime, dropNext unit.Time
	count, lastCount         int
	dropping                 bool
}

func newFQCoDel(l *Link, law tuning.CoDel) *fqCoDel {
	return &fqCoDel{CoDel: law, link: l, salt: l.random.Uint64(), queues: map[uint64]*codelQueue{}}
}

func (d *fqCoDel) backlog() unit.Bytes { return d.bytes }

func (d *fqCoDel) quantum() unit.Bytes { return ForLaw(&d.link.Config).PacketSize }

func (d *fqCoDel) queueOf(flow uint64) *codelQueue {
	const mix = 0x9e3779b97f4a7c15 // Fibonacci hashing
	hash := (flow ^ d.salt) * mix
	bucket := ((hash ^ hash>>32) * mix >> 32) % uint64(d.Flows)
	if d.queues[bucket] == nil {
		d.queues[bucket] = new(codelQueue)
	}
	return d.queues[bucket]
}

// enqueue follows RFC 8290 section 4.1.
func (d *fqCoDel) enqueue(now unit.Time, p held) {
	if d.Flows == 1 && d.link.overfull(now) {
		d.link.drop(p, &d.link.Counters.Overflowed)
		return
	}
	q := d.queueOf(p.Flow)
	q.push(p)
	d.bytes += p.Size
	if !q.listed {
		q.listed, q.deficit = true, d.quantum()
		*d.newFlows.Push() = q
	}
	for d.bytes > 0 && d.link.overfull(now) {
		d.halve(d.fattest())
	}
}

// halve drops the older half of a queue, but no more than 64 packets.
func (d *fqCoDel) halve(q *codelQueue) {
	half := q.bytes / 2
	for i := 0; i < 64 && q.bytes > half; i++ {
		oldest, _ := d.take(q)
		d.link.drop(oldest, &d.link.Counters.Overflowed)
	}
}

func (d *fqCoDel) fattest() (fattest *codelQueue) {
	d.eachQueue(func(q *codelQueue) {
		if fattest == nil || q.bytes > fattest.bytes {
			fattest = q
		}
	})
	return fattest
}

func (d *fqCoDel) eachQueue(visit func(*codelQueue)) {
	for _, list := range []*ring.Ring[*codelQueue]{&d.newFlows, &d.oldFlows} {
		for i := range list.Len() {
			visit(*list.At(i))
		}
	}
}

func (d *fqCoDel) flush(each func(held)) {
	d.eachQueue(func(q *codelQueue) { q.flush(each) })
	d.bytes = 0
}

func (d *fqCoDel) take(q *codelQueue) (held, bool) {
	p, ok := q.pop()
	d.bytes -= p.Size
	return p, ok
}

// dequeue follows RFC 8290 section 4.2.
func (d *fqCoDel) dequeue(now unit.Time) (held, bool) {
	for d.newFlows.Len()+d.oldFlows.Len() > 0 {
		list := &d.oldFlows
		if d.newFlows.Len() > 0 {
			list = &d.newFlows
		}
		q := *list.Front()
		spent := q.deficit <= 0
		if spent {
			q.deficit += d.quantum()
		} else if p, ok := d.codel(now, q); ok {
			q.deficit -= p.Size
			return p, true
		}
		list.Pop()
		// An empty new queue goes round once more, so that it cannot starve the old.
		q.listed = spent || list == &d.newFlows
		if q.listed {
			*d.oldFlows.Push() = q
		}
	}
	return held{}, false
}

// codel is the dequeue routine of RFC 8289 section 5.5.
func (d *fqCoDel) codel(now unit.Time, q *codelQueue) (held, bool) {
	p, ok, okToDrop := d.doDequeue(now, q)
	if okToDrop && !q.dropping {
		if !d.signal(&p) {
			p, ok, _ = d.doDequeue(now, q)
		}
		d.startDropping(now, q)
		return p, ok
	}
	q.dropping = okToDrop
	for q.dropping && now >= q.dropNext {
		q.count++
		marked := d.signal(&p)
		if !marked {
			p, ok, q.dropping = d.doDequeue(now, q)
		}
		if q.dropping {
			q.dropNext = d.controlLaw(q.dropNext, q.count)
		}
		if marked {
			break
		}
	}
	return p, ok
}

// startDropping goes on from the last rate of drops, if that was recent.
func (d *fqCoDel) startDropping(now unit.Time, q *codelQueue) {
	delta := q.count - q.lastCount
	q.count = 1
	if delta > 1 && now.Sub(q.dropNext) < 16*d.Interval {
		q.count = delta
	}
	q.dropping, q.lastCount, q.dropNext = true, q.count, d.controlLaw(now, q.count)
}

// signal marks p and reports true, or else drops it.
func (d *fqCoDel) signal(p *held) (marked bool) {
	if d.ECN && d.link.mark(&p.Packet) {
		return true
	}
	d.link.drop(*p, &d.link.Counters.Dropped)
	return false
}

func (d *fqCoDel) controlLaw(t unit.Time, count int) unit.Time {
	return t.Add(time.Duration(float64(d.Interval) / math.Sqrt(float64(count))))
}

// doDequeue follows RFC 8289 section 5.6.
func (d *fqCoDel) doDequeue(now unit.Time, q *codelQueue) (p held, ok, okToDrop bool) {
	p, ok = d.take(q)
	switch {
	case !ok, now.Sub(p.since) < d.Target, d.bytes <= d.quantum():
		q.firstAboveTime = 0
	case q.firstAboveTime == 0:
		q.firstAboveTime = now.Add(d.Interval)
	default:
		okToDrop = now >= q.firstAboveTime
	}
	return p, ok, okToDrop
}
