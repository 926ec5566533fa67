package link

import (
	"sort"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/ring"
)

// Netem is what Linux's netem does that a [Config] has no other field for. Links may share one.
type Netem struct {
	// Options are those that the line gave, by their full names.
	Options []string
	// Limit is the most packets inside, whether they are queued or only being delayed.
	Limit int
	// Shapes says that the link's rate is netem's own. Jitter then does not reorder.
	Shapes bool
	// ECN marks those packets that can be marked, in place of losing them.
	ECN bool

	// With a LossModel, Config.Loss only describes its mean.
	LossModel      LossModel
	LossParameters LossParameters

	// Early is the probability that a packet is sent at once, ahead of the rest,
	// if at least Gap-1 have been delayed since the last that was.
	Early float64
	Gap   int

	// Each is the weight of the previous random number in the next.
	DelayCorrelation, LossCorrelation, EarlyCorrelation, DuplicateCorrelation, CorruptCorrelation float64
}

func (n *Netem) shapes() bool { return n != nil && n.Shapes }

type netemState struct {
	inside  Transit[struct{}]
	slots   ring.Ring[unit.Time] // those to come
	delayed int                  // since a packet was last sent early

	delay, loss, early, duplicate, corrupt correlated
}

// A correlated is the last of a series of numbers that netem has blended. The
// blend crowds them around a half, so a correlated event is rarer than its
// probability says. That is netem's known flaw, and a line must mean the same here.
type correlated struct {
	last  float64
	begun bool
}

func (c *correlated) blend(fresh, weight float64) float64 {
	if c.begun {
		fresh = weight*c.last + (1-weight)*fresh
	}
	c.last, c.begun = fresh, true
	return fresh
}

func (l *Link) correlatedChance(p, weight float64, series *correlated) bool {
	return p > 0 && series.blend(l.random.Float64(), weight) < p
}

// enterNetem is the part of [Link.enter] that follows netem's enqueue.
func (l *Link) enterNetem(now unit.Time, p *Packet) (fate Fate, settled bool) {
	n, s := l.Config.Netem, &l.netem
	for s.inside.Next() <= now {
		s.inside.Take()
	}
	switch {
	case l.lose(p): // before the queue, which on a real device comes after netem
	case s.inside.Len()+l.deferred >= n.Limit:
		l.Counters.Overflowed++
	case s.delayed >= n.Gap-1 && l.correlatedChance(n.Early, n.EarlyCorrelation, &s.early):
		s.delayed = 0
		l.Counters.Reordered++
		if !n.Shapes { // so it still waits for the link's own rate
			p.early = true
			return Fate{}, false
		}
		fate = l.deliver(now, *p)
	default:
		s.delayed++
		return Fate{}, false
	}
	return fate, true
}

// slotFor returns when netem releases a packet that is due at a time. Its slots follow
// no clock: a gap begins only when a packet waits, so a lone one waits for all of it.
// In Linux a later packet can begin the gap sooner, which cannot be known here in advance.
func (l *Link) slotFor(now, due unit.Time) unit.Time {
	c, slots := &l.Config, &l.netem.slots
	for slots.Len() > 0 && *slots.Front() < now {
		slots.Pop()
	}
	gap := func() time.Duration {
		return max(shortestEpisode, c.Release+time.Duration(l.releases.random.Float64()*float64(c.ReleaseJitter)))
	}
	last := now
	if slots.Len() > 0 {
		last = *slots.At(slots.Len() - 1)
	}
	for slots.Len() == 0 || last < due {
		last = last.Add(gap())
		// A slot that no packet is due for is drawn again. With jitter, one that overtakes may be.
		if due.Sub(last) > 2*c.Jitter || due.Sub(last) > maxSlotsAhead*(c.Release+c.ReleaseJitter) {
			last = due.Add(gap())
		}
		*slots.Push() = last
	}
	return *slots.At(sort.Search(slots.Len(), func(i int) bool { return *slots.At(i) >= due }))
}

// maxSlotsAhead bounds the work for one packet, where slots are very short.
const maxSlotsAhead = 100
