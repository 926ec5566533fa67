package cc

import (
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/param"
	"github.com/weir/weir/internal/base/tuning"
)

func configureAuto(*param.Set) func(Path) Controller {
	return func(p Path) Controller {
		return &auto{rtt: p.RTT, packet: float64(p.PacketSize), start: newStartUp(p), loss: newLossJudge(), drain: drainer{lowAt: p.Now}}
	}
}

// auto is FAST made safe for real networks. The law itself is in auto_law.go,
// and each other auto file removes one of its assumptions. Rates are in bytes a
// second, and delays in seconds.
type auto struct {
	packet float64
	now    unit.Time
	rtt    time.Duration

	start      *startUp // nil once it is over
	startEnded unit.Time
	delay      delayGauge
	law        rateLaw
	slack      slack
	drain      drainer
	loss       lossJudge
	rival      rival
	routeLoss  float64 // the background loss when the queue was last seen empty

	beforeTimeout *auto
}

func (c *auto) OnFeedback(f *Feedback) {
	c.now, c.rtt, c.packet = f.Now, f.SmoothedRTT, float64(f.PacketSize)
	if f.Sent > 0 {
		c.measure(f)
	}
	switch {
	case c.start != nil:
		if f.LostSent > c.start.reducedAt {
			c.beforeTimeout = nil // a false alarm would now be about this loss
		}
		if c.start.over(f, c.law.latest, c.target()) {
			c.leaveStartUp(f)
		}
		return
	case c.rival.competing():
		c.rival.compete(f, c.law.rate(), c.delay.queue < c.target())
	default:
		c.loss.observe(f, c.rate(), c.law.idle > 0)
		if !c.loss.trying {
			c.law.share = min(c.law.share, c.loss.ceiling(f.Now))
		}
	}
	c.drain.schedule(f.Now, c.delay.queue, c.rival.suspected(), c.target())
}

// measure takes in one sample of delay.
func (c *auto) measure(f *Feedback) {
	before := c.delay.queue
	c.delay.observe(f)
	c.slack.observe(f, max(before, c.delay.queue))
	if outcome := c.drain.observe(f, &c.delay, c.target()); outcome != undecided {
		c.afterDrain(f, outcome)
	}
	c.law.settling = f.AckedSent < c.startEnded
	if c.drain.disturbed(f.AckedSent) {
		c.law.meter.restart(f)
	} else if c.law.observe(f, c.delay.standing(), c.target()) {
		c.rival.watch(f, c.law.share, c.law.latest.queue, c.crowded())
	}
}

func (c *auto) afterDrain(f *Feedback, outcome outcome) {
	c.delay.blur.drained(c.drain.floor)
	switch {
	case outcome == emptied:
		c.routeLoss = c.loss.background
	case outcome == longerRoute && c.drain.watched.lost > 3+2*c.routeLoss*c.drain.watched.packets:
		outcome = heldByOther // a buffer that stays full gives a steady delay too
	}
	if outcome == longerRoute || outcome == sameBottom {
		c.delay.raiseBase(c.drain.floor, c.drain.floorRTT)
		c.law.calm()
	}
	if outcome == longerRoute {
		c.law.share = max(c.law.share, surgeGain*c.rival.best) // which the surge has shown to fit
	}
	if outcome == heldByOther && c.delay.fitful() {
		return // a stall of the link looks just the same
	}
	if c.rival.judge(f, outcome, &c.drain, c.law.share, c.crowded(), c.targetAt(c.rival.best/crowdSize)) {
		c.law.calm()
		c.loss.resume(f.Now)
	}
}

// target is the queueing delay to hold: the law's, unless the path's own jitter
// would hide that.
func (c *auto) target() float64 { return c.targetAt(c.law.share) }

func (c *auto) targetAt(rate float64) float64 {
	const slowest = 10 // packets a second; also stands in for a rate not yet known
	return c.delay.allow(tuning.AutoTarget(max(rate/c.packet, slowest)))
}

// crowded is a longer queue than auto flows would keep between them.
func (c *auto) crowded() float64 {
	return max(crowdedTargets*c.targetAt(c.rival.best), crowdedQueue)
}

func (c *auto) leaveStartUp(f *Feedback) {
	least := c.packet / f.SmoothedRTT.Seconds()
	if c.start.lossy {
		c.law.share = max(c.start.delivered, minimumWindow*least) // nothing may have arrived yet
		c.loss.limit(f, c.law.share)
	} else if c.start.queued {
		c.law.share = c.law.latest.served
	}
	c.law.share = max(c.law.share, c.start.delivered, least)
	c.law.calm()
	c.loss.resume(f.Now)
	if !c.start.lossy && f.MinRTT >= longPath {
		// Until then, rates of delivery have a hole where the overshoot was dropped.
		// On a long path, a ceiling taken from one would last for seconds.
		c.loss.resume(f.Now.Add(f.SmoothedRTT))
	}
	c.start, c.startEnded, c.beforeTimeout = nil, f.Now, nil
}

// rate is what to send at, drains apart.
func (c *auto) rate() float64 {
	return max(min(c.law.rate(), c.loss.ceiling(c.now)), c.leastRate())
}

// leastRate keeps feedback coming, without which nothing could raise the rate again.
func (c *auto) leastRate() float64 { return minimumWindow * c.packet / max(c.slack.turnaround, 0.05) }

func (c *auto) Limits() Limits {
	if c.start != nil {
		return c.start.Limits()
	}
	rate := c.rate()
	probe, probing := c.drain.rate(c.now, min(c.law.share, c.loss.ceiling(c.now)), c.rival.best)
	l := Limits{Window: unit.Bytes(c.slack.window(max(rate, probe, c.law.share), c.target()) + 2*c.packet), Rate: unit.Rate(8 * rate)}
	if c.rival.competing() {
		l, probing = c.rival.cubic.Limits(), probing && probe < c.law.share
	}
	if probing {
		l.Rate = unit.Rate(8 * max(probe, drainGain*c.leastRate()))
	}
	return l
}

// OnTimeout starts afresh, since the path may be another one now.
func (c *auto) OnTimeout(now unit.Time) {
	before := *c
	before.beforeTimeout = nil
	c.start = newStartUp(Path{Now: now, PacketSize: unit.Bytes(c.packet), RTT: c.rtt})
	c.start.collapse(now, 1)
	c.start.leap.done = true // a path that has just failed gets no benefit of the doubt
	c.law, c.rival, c.drain, c.loss = rateLaw{}, rival{}, drainer{lowAt: now}, newLossJudge()
	c.beforeTimeout = &before
}

func (c *auto) OnFalseAlarm() {
	switch {
	case c.beforeTimeout != nil:
		*c = *c.beforeTimeout
	case c.rival.competing():
		c.rival.cubic.OnFalseAlarm()
	default:
		c.loss.forgive(c.now)
	}
}

func (c *auto) State() State {
	s := State{Mode: modeSteady, Price: seconds(c.law.latest.queue)}
	switch {
	case c.start != nil:
		s.Mode = modeStartup
	case c.rival.competing():
		s.Mode = "competing"
	case c.now >= c.drain.began && c.now < c.drain.ended:
		s.Mode = "draining"
	case c.loss.ceiling(c.now) < c.law.rate():
		s.Mode = "loss-limited"
	case c.law.probing():
		s.Mode = "probing"
	}
	return s
}
