package cc

import (
	"math"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/param"
)

func configureQueueDelay(s *param.Set) func(Path) Controller {
	p := dynamicParams(s)
	m := s.Float(param.Param{Name: "m", Default: "1", Help: "bottlenecks on the path"}, 1, 64)
	ts, exact := tsParam(s), exactParam(s)
	return func(path Path) Controller {
		return &queueDelay{dynamic: p, m: m, ts: ts, exact: exact, backlog: newBacklog(path, p.k, exact)}
	}
}

// queueDelay is the primal-dual law with queueing delay as its price (Paganini,
// Wang, Low and Doyle, section VI). It keeps k packets queued.
type queueDelay struct {
	dynamic
	m     float64
	ts    time.Duration
	exact bool
	backlog

	previous     float64 // the queueing delay at the last tick
	sum, packets float64 // of the samples since
}

func (c *queueDelay) OnFeedback(f *Feedback) {
	if q, ok := c.sample(f); ok {
		c.sum += q * float64(f.AckedPackets)
		c.packets += float64(f.AckedPackets)
	}
	c.guard(f)
}

func (c *queueDelay) Period() time.Duration { return c.ts }

func (c *queueDelay) OnTick(unit.Time) {
	if c.packets > 0 && !c.recovering {
		c.queueing = c.sum / c.packets
	}
	if c.steering() {
		beta := c.beta(c.m, c.base+c.queueing, c.exact)
		c.steer(queueDelayUpdate(c.size, c.base, c.previous, c.queueing, c.target*c.packet, beta*c.ts.Seconds(), c.alpha/c.m))
	}
	c.previous, c.sum, c.packets = c.queueing, 0, 0
}

// queueDelayUpdate is the paper's (27) and (28), rearranged as one step of the
// window so that it cannot overflow. The exponent of (28) is illegible: of the
// two readings, e = alpha/M overshoots less and is fairer.
func queueDelayUpdate(w, d, previous, q, k, betaTs, e float64) float64 {
	return (w + betaTs*k) * math.Exp(-betaTs*q/(d+q)) * math.Pow((d+previous)/(d+q), e)
}

func (c *queueDelay) Limits() Limits {
	l := c.window.Limits()
	l.PerPacket = c.exact
	return l
}
