package link

import (
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/tuning"
)

// A discipline is a law that sees single packets, and may choose among them.
// It tells the link of each one that it drops.
type discipline interface {
	enqueue(now unit.Time, p held)
	// dequeue reports false if no packet is left.
	dequeue(now unit.Time) (held, bool)
	// flush gives up every packet, without applying the law.
	flush(each func(held))
	backlog() unit.Bytes
}

// A held packet waits in a discipline.
type held struct {
	Packet
	since unit.Time
	done  func(Fate)
}

// Defers reports whether packets must be given to [Link.Defer] for the law to see them.
func (l *Link) Defers() bool { return l.qdisc != nil }

// Defer gives a packet to a link that defers. done is called once, in this or a
// later call on the link, and must not call the link itself. To hear of every
// packet on time, call [Link.Expire] at each [Link.Deadline].
func (l *Link) Defer(now unit.Time, p Packet, done func(Fate)) {
	l.advance(now)
	if fate, settled := l.enter(now, &p); settled {
		done(fate)
		return
	}
	l.deferred++
	l.queue.resize(p.Size)
	l.qdisc.enqueue(now, held{p, now, done})
	l.serveDeferred(now)
	l.queue.peak = max(l.queue.peak, l.queue.length)
}

// Deadline returns when the next deferred packet has its turn, or Never.
func (l *Link) Deadline() unit.Time {
	if l.qdisc == nil || l.qdisc.backlog() == 0 {
		return unit.Never
	}
	return l.server.freeAt
}

// Expire settles the deferred packets whose turn has come.
func (l *Link) Expire(now unit.Time) { l.advance(now) }

func (l *Link) serveDeferred(now unit.Time) {
	for l.Deadline() <= now {
		at := max(l.server.freeAt, l.queue.at)
		l.queue.advance(at)
		if p, ok := l.qdisc.dequeue(at); ok {
			l.send(at, p)
		}
	}
}

func (l *Link) send(now unit.Time, p held) {
	l.deferred--
	l.queue.resize(-p.Size)
	p.done(l.transmit(now, p.since, p.Packet))
}

// drop is for a discipline, which says what to count it as.
func (l *Link) drop(p held, count *int64) {
	*count++
	l.deferred--
	l.queue.resize(-p.Size)
	p.done(Fate{})
}

// overfull is for a discipline, once the newest packet has been counted in.
func (l *Link) overfull(now unit.Time) bool { return l.overflows(now, 0) }

// replaceDiscipline lets the packets of the old one go in turn, and starts the law's, if it has one.
func (l *Link) replaceDiscipline(now unit.Time) {
	if l.qdisc != nil {
		l.qdisc.flush(func(p held) { l.send(now, p) })
	}
	switch law := tuning.LinkLaw(l.law.marker).(type) {
	case tuning.CoDel:
		l.qdisc = newFQCoDel(l, law)
	case tuning.PIE:
		l.qdisc = &pie{link: l, PIE: law, due: now.Add(law.Period), burst: law.MaxBurst}
	default:
		l.qdisc = nil
	}
}
