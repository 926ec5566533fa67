package model

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/cmplx"

	"github.com/weir/weir/ecn/aqm"
	"github.com/weir/weir/internal/base/tuning"
	"github.com/weir/weir/internal/link"
)

// A linkLaw is what a queue does about its load.
type linkLaw interface {
	// utilization is the share of the link that the law lets flows fill.
	utilization() float64
	// state lays the law's steady states along one axis, from zero, where the link
	// has room to spare, to ever more congestion. For a law that marks, the level
	// is the root of the hazard, and so goes as one over Reno's window.
	state(level, rate float64) linkState
}

type linkState struct {
	length float64 // of the queue, in packets
	hazard float64
	price  float64
}

// A linearLink is a law with a model of small changes.
type linearLink interface {
	// transfer takes the load to the signal: the hazard or, for drop-tail, the delay.
	transfer(s complex128, q *queue, o Options) complex128
}

// newLinkLaw returns nil for a law that has no model.
func newLinkLaw(config link.Config) linkLaw {
	if config.AQM.New == nil || config.Rate == 0 {
		return dropTail{}
	}
	switch t := tuning.LinkLaw(config.AQM.New(link.ForLaw(&config))).(type) {
	case tuning.Price:
		return priceLink{t}
	case tuning.AVQ:
		return avqLink{t}
	case tuning.RED:
		return redLink{RED: t}
	case tuning.REM:
		if t.Alpha > 0 {
			return remLink{REM: t}
		}
	case tuning.PI:
		if t.A > t.B {
			return piLink{PI: t}
		}
	case tuning.PID:
		if l := (pidLink{PID: t}); l.gains()[0] > 0 || l.stiffness() > 0 {
			return l
		}
	}
	return nil
}

func (q *queue) lawName() string { return cmp.Or(q.config.AQM.Name, aqm.Default) }

// checkModelled completes the sentence "flow crosses link, ...".
func (q *queue) checkModelled() error {
	switch c := q.config; {
	case c.Trace != nil:
		return errors.New("whose rate follows a trace")
	case c.Police > 0:
		return errors.New("which has a policer")
	case c.Down, c.Loss == 1, c.Mark == 1:
		return errors.New("which loses or marks every packet")
	case c.BleachECN, c.DropECN:
		return errors.New("which does not carry ECN")
	case c.Handover > 0 && (c.HandoverRate > 0 || c.HandoverDelay > 0):
		return errors.New("whose rate or delay jumps at each handover")
	case q.law == nil && tuning.SeesPackets(c.AQM.New(link.ForLaw(&c))):
		return fmt.Errorf("whose law, %s, acts on single packets", c.AQM.Name)
	case q.law == nil:
		return errors.New("whose gains do not tie its queue to a target")
	}
	return nil
}

// standing is embedded by the laws that fill the link and keep a real queue.
type standing struct{}

func (standing) utilization() float64 { return 1 }

// marking is the state of a law that keeps length packets queued once it marks
// at all. The queue comes in over levels too small to matter, to be continuous.
func marking(level, length float64) linkState {
	hazard := level * level
	return linkState{length: length * hazard / (hazard + 1e-14), hazard: hazard}
}

// dropTail is taken to have no end to its buffer. Its level is its delay.
type dropTail struct{ standing }

func (dropTail) state(level, rate float64) linkState { return linkState{length: level * rate} }

func (dropTail) transfer(s complex128, q *queue, _ Options) complex128 { return 1 / (re(q.rate) * s) }

type priceLink struct{ tuning.Price }

func (l priceLink) utilization() float64 { return l.Utilization }

func (l priceLink) state(level, _ float64) linkState {
	return linkState{hazard: level * level, price: level * level / math.Log(l.Phi)}
}

func (l priceLink) transfer(s complex128, q *queue, o Options) complex128 {
	return re(math.Log(l.Phi)/q.capacity()) / s * o.hold(s, l.Period)
}

// avqLink has no linear model: how its marks follow from its virtual queue
// depends on the burstiness of the traffic.
type avqLink struct{ tuning.AVQ }

func (l avqLink) utilization() float64           { return l.Utilization }
func (avqLink) state(level, _ float64) linkState { return marking(level, 0) }

type redLink struct {
	standing
	tuning.RED
}

// ramp returns the average queue at which RED marks with probability p, and the slope there.
func (l redLink) ramp(p float64) (average, slope float64) {
	if p <= l.MaxP {
		slope = l.MaxP / (l.Max - l.Min)
		return l.Min + p/slope, slope
	}
	slope = (1 - l.MaxP) / l.Max
	return l.Max + (p-l.MaxP)/slope, slope
}

func (l redLink) state(level, _ float64) linkState {
	average, _ := l.ramp(probability(level * level))
	return marking(level, average)
}

func (l redLink) transfer(s complex128, q *queue, _ Options) complex128 {
	_, slope := l.ramp(probability(q.hazard))
	return re(slope) * lag(s, 1/(l.Weight*q.rate)) * q.perQueued(s)
}

// perQueued turns a transfer function from the queue to the marking probability
// into one from the load to the hazard.
func (q *queue) perQueued(s complex128) complex128 { return re(math.Exp(q.hazard)) / s }

type remLink struct {
	standing
	tuning.REM
}

func (l remLink) state(level, _ float64) linkState { return marking(level, l.Target) }

func (l remLink) transfer(s complex128, _ *queue, o Options) complex128 {
	return re(math.Log(l.Phi)*l.Gamma) / s * (1 + re(l.Alpha/l.Period)/s) * o.hold(s, l.Period)
}

type piLink struct {
	standing
	tuning.PI
}

func (l piLink) state(level, _ float64) linkState { return marking(level, l.Target) }

func (l piLink) transfer(s complex128, q *queue, o Options) complex128 {
	return (re((l.A-l.B)/l.Period)/s + re(l.B)) * o.hold(s, l.Period) * q.perQueued(s)
}

type pidLink struct {
	standing
	tuning.PID
}

func (l pidLink) gains() [3]float64 {
	if l.Memory {
		return l.G
	}
	return l.H
}

// stiffness is the steady probability for each packet of error, without the integral.
func (l pidLink) stiffness() float64 {
	if !l.Memory {
		return l.H[1]
	}
	sum := 0.0
	for _, weight := range l.Kernel {
		sum += weight
	}
	return l.G[1] / (1 - sum)
}

func (l pidLink) state(level, _ float64) linkState {
	if l.gains()[0] > 0 {
		return marking(level, l.Target)
	}
	// Without the integral the queue has an offset, and an empty one may still mark.
	stiffness := l.stiffness()
	hazard := level*level - math.Log1p(-max(0, l.P-stiffness*l.Target))
	state := marking(level, max(0, l.Target+(probability(hazard)-l.P)/stiffness))
	state.hazard = hazard
	return state
}

func (l pidLink) transfer(s complex128, q *queue, o Options) complex128 {
	slope, k := s, l.gains()
	if !o.Paper {
		slope *= lag(s, l.Filter)
	}
	return (re(k[0])/s + re(k[1]) + re(k[2])*slope) / l.recall(s, o) * o.hold(s, l.Period) * q.perQueued(s)
}

// recall is the return difference of the loop from the law's output back to
// itself, through its memory. That loop can be unstable on its own.
func (l pidLink) recall(s complex128, o Options) complex128 {
	if !l.Memory {
		return 1
	}
	step, late := l.Period, l.Period/2
	if o.Paper {
		step, late = l.Tau/float64(len(l.Kernel)), 0
	}
	sum, back := complex128(0), delay(s, step)
	for j := len(l.Kernel) - 1; j >= 0; j-- {
		sum = sum*back + re(l.Kernel[j])
	}
	return 1 - sum*average(s, step)*delay(s, late)
}

// The blocks from which transfer functions are built.

func re(v float64) complex128 { return complex(v, 0) }

func delay(s complex128, t float64) complex128 { return cmplx.Exp(-s * re(t)) }

func lag(s complex128, t float64) complex128 { return 1 / (1 + s*re(t)) }

// average is the mean over the last t seconds.
func average(s complex128, t float64) complex128 {
	st := s * re(t)
	if math.Abs(real(st))+math.Abs(imag(st)) < 1e-5 {
		return 1 - st/2
	}
	return (1 - cmplx.Exp(-st)) / st
}

// hold is an output that is updated only once a period.
func (o Options) hold(s complex128, period float64) complex128 {
	if o.Paper {
		return 1
	}
	return average(s, period)
}
