package cc

import (
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/param"
)

func configureVegas(s *param.Set) func(Path) Controller {
	alpha := s.Float(param.Param{Name: "alpha", Default: "2", Help: "grow while fewer packets than this are queued"}, 0.1, 1e6)
	beta := s.Float(param.Param{Name: "beta", Default: "4", Help: "shrink while more are"}, 0.1, 1e6)
	s.Require(alpha <= beta, "beta must be at least alpha")
	return func(p Path) Controller { return &vegas{alpha: alpha, beta: beta, window: newWindow(p)} }
}

// vegas is TCP Vegas, as Low, Paganini and Doyle describe it in "Internet
// Congestion Control".
type vegas struct {
	alpha, beta float64
	window

	least    time.Duration // the least queueing delay in this round, if sampled
	sampled  bool
	queueing time.Duration // the same for the last round
	resting  bool          // slow start grows only every other round
}

func (c *vegas) OnFeedback(f *Feedback) {
	// The least sample leaves out the queue that a flow's own bursts make.
	if q := f.RTT - f.MinRTT; f.RTT > 0 && (!c.sampled || q < c.least) {
		c.least, c.sampled = q, true
	}
	switch {
	case c.observe(f):
		c.backOff(f, 0.5)
	case f.NewRound && c.sampled:
		c.queueing, c.sampled, c.resting = c.least, false, !c.resting
		c.adjust(f.MinRTT + f.HostDelay)
	}
	if c.starting() && !c.resting {
		c.slowStart(f)
	}
}

func (c *vegas) adjust(base time.Duration) {
	queued := c.size * float64(c.queueing) / float64(base+c.queueing)
	switch {
	case c.recovering:
	case c.starting() && queued > c.alpha*c.packet:
		c.size, c.threshold = max(c.size-queued+c.alpha*c.packet, c.floor()), 0
	case c.starting():
	case queued < c.alpha*c.packet:
		c.growTo(c.size + c.packet)
	case queued > c.beta*c.packet:
		c.size, c.threshold = max(c.size-c.packet, c.floor()), 0
	}
}

func (c *vegas) OnTimeout(now unit.Time) { c.collapse(now, 0.5) }

func (c *vegas) OnFalseAlarm() { c.undo() }

// Limits asks for single packets, since the law steers by a queue smaller than
// one burst would be.
func (c *vegas) Limits() Limits {
	l := c.window.Limits()
	l.PerPacket = true
	return l
}

func (c *vegas) State() State {
	s := c.window.State()
	s.Price = c.queueing
	return s
}
