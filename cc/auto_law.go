package cc

import (
	"math"

	"github.com/weir/weir/internal/base/tuning"
)

const (
	// The law sends at no more than maxPush above its share, and maxCut below.
	maxPush, maxCut = 0.25, 0.5
	// The link looks idle while the queue is below idleBelow targets. After
	// patience round trips of that, the law makes haste.
	idleBelow, patience = 0.6, 2
	// leastRound, in seconds, keeps brief dips and bumps that other flows make
	// from counting as many round trips of a short path.
	leastRound = 0.06
	// maxLean, in seconds, is enough to restore fairness on any steady link.
	maxLean = 0.008
)

// rateLaw is FAST's law, stated for a rate. FAST moves its window towards
// x d + alpha, where x is the rate at which the link serves it. So does sending at
//
//	x (1 + (target - q) / horizon),   target = alpha / x
//
// but here x is read from the receiver's clock, and no acknowledgement has to
// come on time.
type rateLaw struct {
	share  float64 // x
	push   float64 // the fraction added to it
	latest step
	// settling is set while start-up's overshoot arrives. What that takes from
	// other flows is not this one's share.
	settling bool

	meter stepMeter

	// lean is added to the target. It builds up while the queue stays on one
	// side of it, as happens to a flow with more or less than its fair share.
	// Without it a long path would take minutes to converge.
	lean float64
	idle float64 // round trips for which the link has looked so
}

func (l *rateLaw) rate() float64 { return l.share * (1 + l.push) }

// observe takes a sample of the queue, and reports whether it completed a step.
func (l *rateLaw) observe(f *Feedback, queue, target float64) bool {
	s, complete := l.meter.add(f, queue, l.rate())
	if !complete {
		return false
	}
	l.latest = s
	l.followShare(target, f.AppLimited)

	rtt := f.SmoothedRTT.Seconds()
	l.idle += s.length / max(rtt, leastRound)
	if s.queue > idleBelow*target || f.AppLimited {
		l.idle = 0
	}
	// The step is a round trip old. A queue that has been withdrawn since must
	// not be answered again, and what is in flight shows that.
	left := float64(f.InFlight)/l.share - f.MinRTT.Seconds()
	l.steer(target-min(s.queue, max(left, 0)+2*target), target, rtt)
	return true
}

// followShare moves the share towards what was served. Only a busy link shows
// the share; an idle one shows a lower bound.
func (l *rateLaw) followShare(target float64, appLimited bool) {
	busy := l.idle < 1 && l.latest.queue > target/4 && !appLimited
	if l.latest.paused && l.latest.least < 2*target {
		busy = false // the link ran short of packets, not of capacity
	}
	if more := l.latest.served > l.share; more && !l.settling || !more && busy {
		l.share += tuning.AutoSmoothing * (l.latest.served - l.share)
	}
}

func (l *rateLaw) steer(err, target, rtt float64) {
	length := l.latest.length
	// Only a small error tells of unfairness. A large one is a transient.
	if err < idleBelow*target && err > -2*target {
		l.lean += length * err / tuning.AutoLeanTime(rtt)
	}
	l.lean = max(l.lean*(1-min(length/tuning.AutoLeanMemory, 1)), -min(3*target, maxLean))
	// The law closes a gap by alpha a round trip, which on a fast path takes
	// minutes. So on an idle link its gain doubles each round trip, as Copa's does.
	haste := 1.0
	if l.probing() {
		haste, l.lean = math.Exp2(min(l.idle-patience, 12)), 0
	}
	l.push = min(max(haste*(err+l.lean)/tuning.AutoHorizon(rtt, length), -maxCut), maxPush)
}

// calm forgets what the queue has been doing, when the cause has changed.
func (l *rateLaw) calm() { l.idle, l.lean = 0, 0 }

func (l *rateLaw) probing() bool { return l.idle > patience }
