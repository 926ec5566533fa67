package link

import "github.com/weir/weir/cc/unit"

// Netem is what Linux's netem does that a [Config] has no other field for. Links may share one.
type Netem struct {
	// Options are those that the line gave, by their full names.
	Options []string
	// Limit is the most packets inside, whether they are queued or only being delayed.
	Limit int
	// Shapes says that the link's rate is netem's own. Losses then come before the
	// queue, and jitter does not reorder.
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
	delayed int // since a packet was last sent early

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
	case n.Shapes && l.lose(p):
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
