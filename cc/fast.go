package cc

import (
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/param"
	"github.com/weir/weir/internal/base/tuning"
)

type fastParams struct {
	gamma         float64 // zero scales it to the round trip
	tw, tsend     time.Duration
	freeze, exact bool
}

func configureFAST(s *param.Set) func(Path) Controller {
	alpha := s.Float(param.Param{Name: "alpha", Default: "200", Help: "packets to keep queued"}, 1, 1e6)
	p := fastParams{
		gamma:  s.Float(param.Param{Name: "gamma", Default: "auto", Help: "gain of each update; auto scales it to the round trip"}, 0.0001, 1),
		tw:     s.Duration(param.Param{Name: "tw", Default: "10ms", Help: "time between window updates"}, time.Millisecond, 10*time.Second),
		tsend:  s.Duration(param.Param{Name: "tsend", Default: "tw", Help: "time between copies to the sending window"}, time.Millisecond, 10*time.Second),
		freeze: s.Bool(param.Param{Name: "freeze", Default: "false", Help: "hold the sending window every other round trip"}),
		exact:  exactParam(s),
	}
	s.Require(p.tsend == 0 || p.tsend >= p.tw, "tsend must be at least tw")
	p.tsend = max(p.tsend, p.tw)
	return func(path Path) Controller {
		c := &fast{fastParams: p, backlog: newBacklog(path, alpha, p.exact)}
		c.sending = c.size
		return c
	}
}

// fast is FAST TCP as given by Jacobsson, Hjalmarsson and Johansson, "Towards
// Accurate Congestion Control Models".
type fast struct {
	fastParams
	backlog

	sending float64 // the window in force: a sample of size, held for tsend
	heldFor time.Duration
	frozen  bool
}

func (c *fast) OnFeedback(f *Feedback) {
	if q, ok := c.sample(f); ok {
		c.queueing = fastFilter(c.queueing, q, c.sending/c.packet, f.AckedPackets)
	}
	if c.guard(f) {
		c.sending = c.size
	}
	c.frozen = c.freeze && c.frozen != f.NewRound
}

// fastFilter is the paper's estimator, with its weight for each packet
// multiplied by the number that one acknowledgement covers.
func fastFilter(estimate, sample, window float64, packets int) float64 {
	return estimate + min(float64(packets)*min(3/window, 0.25), 1)*(sample-estimate)
}

func (c *fast) Period() time.Duration { return c.tw }

func (c *fast) OnTick(unit.Time) {
	if !c.steering() {
		return
	}
	gamma := c.gamma
	if gamma == 0 {
		gamma = tuning.FASTGain(c.tw.Seconds(), c.tsend.Seconds(), c.base+c.queueing)
	}
	c.steer(fastUpdate(c.size, c.base, c.queueing, c.target*c.packet, gamma))
	c.heldFor += c.tw
	if c.heldFor >= c.tsend && !c.frozen {
		c.sending, c.heldFor = c.size, 0
	}
}

// fastUpdate is the paper's equation (11).
func fastUpdate(w, d, q, alpha, gamma float64) float64 {
	return (1-gamma)*w + gamma*(w*d/(d+q)+alpha)
}

func (c *fast) OnTimeout(now unit.Time) {
	c.backlog.OnTimeout(now)
	c.sending = c.size
}

func (c *fast) OnFalseAlarm() {
	c.backlog.OnFalseAlarm()
	c.sending = c.size
}

func (c *fast) Limits() Limits {
	l := c.window.Limits()
	l.Window = unit.Bytes(c.sending)
	if c.exact {
		l.Rate, l.PerPacket = unpaced, true // the paper's sender is clocked only by acknowledgements
	}
	return l
}

// unpaced is a rate that holds nothing back.
const unpaced = 1e6 * unit.Gbit
