package cc

import (
	"math"
	"time"

	"github.com/weir/weir/cc/unit"
)

// Constants of BBR version 1.
const (
	bbr1HighGain       = 2 / math.Ln2 // doubles the rate each round (section 4.3.2.1)
	bbr1CwndGain       = 2            // in ProbeBW (section 4.3.4.1)
	bbr1BtlBwFilterLen = 10           // rounds: a gain cycle, and two to spare

	// Below this rate a send quantum is one packet (section 4.2.2).
	bbr1SinglePacketRate = 1.2 * unit.Mbit

	// Linux adds the recent aggregation of acknowledgements to the window. It remembers
	// two spans of this many rounds, and adds at most this much time.
	bbr1ExtraAckedSpan = 5
	bbr1MaxExtraAcked  = 100 * time.Millisecond
)

// bbr1GainCycle is the pacing gain in each phase of ProbeBW (section 4.3.4.1).
var bbr1GainCycle = [...]float64{1.25, 0.75, 1, 1, 1, 1, 1, 1}

// bbr1 is BBR version 1, with what Linux has added to its draft: a pacing margin, room
// in the window for bunched acknowledgements, and the detection of policers.
type bbr1 struct {
	bbr
	cycleIndex         int
	cycleStamp         unit.Time
	packetConservation bool
	policer            policerDetector
}

func newBBR1(p Path) Controller { return &bbr1{bbr: newBBR(p, bbr1HighGain)} }

func (c *bbr1) OnFeedback(f *Feedback) {
	rs := c.sample(f)
	c.round.update(f)
	c.checkPolicer(rs)
	if f.Acked > 0 {
		c.updateModelAndState(rs)
		c.setPacingRate(rs, c.bw(), c.pacingGain())
	}
	c.setCwnd(rs)
}

func (c *bbr1) updateModelAndState(rs rateSample) {
	c.updateMaxBW(rs, c.round.count, bbr1BtlBwFilterLen)
	extra := min(c.aggregation.excess(rs.Feedback, c.bw()), c.cwnd)
	c.aggregation.extraAcked.update(extra, c.round.count/bbr1ExtraAckedSpan, 2)
	c.checkCyclePhase(rs)
	c.checkFullPipe(rs)
	c.checkDrain(rs)
	c.minRTT.update(rs.Feedback)
	c.checkProbeRTT(rs)
}

// bw is BBR.BtlBw, or the rate that a policer allows.
func (c *bbr1) bw() unit.Rate {
	if c.policer.detected {
		return c.policer.rate
	}
	return c.maxBW.best
}

func (c *bbr1) pacingGain() float64 {
	switch {
	case c.mode == bbrStartup:
		return bbr1HighGain
	case c.mode == bbrDrain:
		return 1 / bbr1HighGain
	case c.mode == bbrProbeBW && !c.policer.detected:
		return bbr1GainCycle[c.cycleIndex]
	}
	return 1
}

func (c *bbr1) cwndGain() float64 {
	if c.mode == bbrStartup || c.mode == bbrDrain {
		return bbr1HighGain
	}
	return bbr1CwndGain
}

// inflight is BBRInflight (section 4.2.3.2). As in Linux, probing gets two more packets,
// so that it adds something even to a very small pipe.
func (c *bbr1) inflight(bw unit.Rate, gain float64) unit.Bytes {
	quantum := c.sendQuantum()
	if c.pacingRate < bbr1SinglePacketRate {
		quantum = c.packet
	}
	inflight := c.bdpMultiple(bw, gain) + bbrOffloadQuanta*quantum
	if c.mode == bbrProbeBW && c.cycleIndex == 0 {
		inflight += 2 * c.packet
	}
	return inflight
}

func (c *bbr1) checkFullPipe(rs rateSample) {
	if !c.fullBWReached && c.round.started && !rs.isAppLimited {
		c.fullBW.update(c.maxBW.best)
		c.fullBWReached = c.fullBW.reached()
	}
}

func (c *bbr1) checkDrain(rs rateSample) {
	if c.mode == bbrStartup && c.fullBWReached {
		c.enterDrain()
	}
	if c.mode == bbrDrain && rs.InFlight <= c.inflight(c.maxBW.best, 1) {
		c.enterProbeBW(rs.Now)
	}
}

func (c *bbr1) enterDrain() { c.mode = bbrDrain }

// enterProbeBW starts in any phase but the one that drains (section 4.3.4.2).
func (c *bbr1) enterProbeBW(now unit.Time) {
	c.mode, c.cycleIndex = bbrProbeBW, 1+c.random.IntN(len(bbr1GainCycle)-1)
	c.advanceCyclePhase(now)
}

func (c *bbr1) checkCyclePhase(rs rateSample) {
	if c.mode == bbrProbeBW && c.isNextCyclePhase(rs) {
		c.advanceCyclePhase(rs.Now)
	}
}

func (c *bbr1) advanceCyclePhase(now unit.Time) {
	c.cycleIndex, c.cycleStamp = (c.cycleIndex+1)%len(bbr1GainCycle), now
}

// isNextCyclePhase reports whether the phase has done its work (section 4.3.4.3).
func (c *bbr1) isNextCyclePhase(rs rateSample) bool {
	isFullLength := rs.Now.Sub(c.cycleStamp) > c.minRTT.value
	switch gain := c.pacingGain(); {
	case gain > 1:
		return isFullLength && (rs.newlyLost > 0 || rs.priorInFlight >= c.inflight(c.maxBW.best, gain))
	case gain < 1:
		return isFullLength || rs.priorInFlight <= c.inflight(c.maxBW.best, 1)
	}
	return isFullLength
}

func (c *bbr1) checkProbeRTT(rs rateSample) {
	if c.probeRTTIsDue(rs) {
		c.enterProbeRTT(rs.Now)
	}
	if c.mode == bbrProbeRTT && c.handleProbeRTT(rs, c.minPipeCwnd()) {
		c.exitProbeRTT(rs.Now)
	}
}

func (c *bbr1) exitProbeRTT(now unit.Time) {
	if c.fullBWReached {
		c.enterProbeBW(now)
	} else {
		c.mode = bbrStartup
	}
}

// checkPolicer looks for a policer. If it has found one, it goes back to probing after a while.
func (c *bbr1) checkPolicer(rs rateSample) {
	switch {
	case !c.policer.detected:
		c.policer.observe(rs, c.round.started)
	case c.mode == bbrProbeBW && c.round.started:
		c.policer.rounds++
		if c.policer.rounds >= policerHoldRounds {
			c.policer = policerDetector{}
			c.enterProbeBW(rs.Now)
		}
	}
}

func (c *bbr1) setCwnd(rs rateSample) {
	c.modulateCwndForRecovery(rs)
	if !c.packetConservation && rs.Acked > 0 {
		target := c.inflight(c.bw(), c.cwndGain())
		if c.fullBWReached {
			target += min(c.aggregation.extraAcked.best, c.bw().In(bbr1MaxExtraAcked))
		}
		c.growCwnd(rs, target)
	}
	c.modulateCwndForProbeRTT()
}

func (c *bbr1) modulateCwndForProbeRTT() {
	if c.mode == bbrProbeRTT {
		c.cwnd = min(c.cwnd, c.minPipeCwnd())
	}
}

// modulateCwndForRecovery sends one packet for each that is delivered in the first round
// of recovery, and at most two after that (section 4.2.3.4).
func (c *bbr1) modulateCwndForRecovery(rs rateSample) {
	if c.updateRecovery(rs) {
		c.packetConservation, c.cwnd = true, rs.InFlight+max(rs.Acked, c.packet)
		c.round.start(rs.Now)
		return
	}
	if c.round.started || !c.recovery.active {
		c.packetConservation = false
	}
	c.cwnd = max(c.cwnd-rs.newlyLost, c.packet)
	if c.packetConservation {
		c.cwnd = max(c.cwnd, rs.InFlight+rs.Acked)
	}
}

func (c *bbr1) OnTimeout(now unit.Time) {
	c.collapse(now)
	c.packetConservation = false
	c.fullBW.reset(0)
}

// OnFalseAlarm also forgets what the false losses suggested about the path, as Linux does.
func (c *bbr1) OnFalseAlarm() {
	c.exitRecovery()
	c.modulateCwndForProbeRTT()
	c.fullBW.reset(0)
	c.policer = policerDetector{}
}

func (c *bbr1) State() State {
	if c.mode == bbrProbeBW && c.policer.detected {
		return State{Mode: "policed"}
	}
	return c.bbr.State()
}
