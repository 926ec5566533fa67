package cc

import (
	"time"

	"github.com/weir/weir/cc/unit"
)

// Constants of BBR version 3.
const (
	bbr3MaxBWFilterLen      = 2  // cycles of ProbeBW ("BBR.max_bw Max Filter")
	bbr3ExtraAckedFilterLen = 10 // rounds ("BBR.extra_acked")
	bbr3MaxDrainRounds      = 3  // "Drain"

	// A flow probes after 2 to 3 s, or after as many rounds as Reno would take to fill
	// the pipe, up to 63 ("Time Scale for Bandwidth Probing").
	bbr3MinProbeWait    = 2 * time.Second
	bbr3ProbeWaitSpread = time.Second
	bbr3MaxRenoRounds   = 63
)

// bbr3Gains is the table in "Summary of Control Behavior in the State Machine".
var bbr3Gains = [...]struct{ pacing, cwnd float64 }{
	bbrStartup:     {2.77, 2},
	bbrDrain:       {0.5, 2},
	bbrProbeDown:   {0.9, 2},
	bbrProbeCruise: {1, 2},
	bbrProbeRefill: {1, 2},
	bbrProbeUp:     {1.25, 2.25},
	bbrProbeRTT:    {1, 0.5},
}

// bbr3 is BBR version 3. This file has its state machine, and bbr3_loss.go the bounds
// that loss puts on its model.
type bbr3 struct {
	bbr
	cwndLimitedAt unit.Time // when the window was last full

	drainStartRound int
	probeRTTCwnd    unit.Bytes

	cycleCount int       // the clock of the maxBW filter
	probeAt    unit.Time // the next probe is due at this time,
	waitRound  int       // or enough rounds after this one
	// probeStopping is ACKS_PROBE_STOPPING, the only BBR.ack_phase that the draft acts
	// on: a probe has ended, and its last acknowledgements are still to come.
	probeStopping bool
	// isBWProbeSample is set while losses may be due to a probe that has not yet answered any.
	isBWProbeSample        bool
	prevProbeTooHigh       bool
	prevProbePrecautionary bool

	bounds lossBounds
	slope  longTermSlope
	latest congestionSignals

	episodeBegan unit.Time // when the latest episode of loss was noticed
	undo         bbr3Undo
}

func newBBR3(p Path) Controller {
	c := &bbr3{bbr: newBBR(p, unit.Rate(bbr3Gains[bbrStartup].pacing))}
	c.cwndLimitedAt, c.episodeBegan, c.latest.round.began = p.Now-1, p.Now-1, p.Now
	c.bounds.inflightLongTerm = bbrUnbounded
	c.bounds.resetShortTerm()
	return c
}

func (c *bbr3) OnFeedback(f *Feedback) {
	rs := c.sample(f)
	if rs.priorInFlight >= c.cwnd {
		c.cwndLimitedAt = f.Now
	}
	c.updateRecovery(rs)
	if rs.newlyLost > 0 {
		c.handleLoss(rs)
	}
	if f.Acked > 0 {
		c.updateModelAndState(rs)
		c.setPacingRate(rs, c.bw(), bbr3Gains[c.mode].pacing)
		c.growCwnd(rs, c.maxInflight())
	}
	c.boundCwnd()
}

// updateModelAndState follows "Per-ACK Steps".
func (c *bbr3) updateModelAndState(rs rateSample) {
	c.latest.update(rs)
	c.round.update(rs.Feedback)
	c.updateMaxBW(rs, c.cycleCount, bbr3MaxBWFilterLen)
	c.adaptLowerBounds()
	c.updateACKAggregation(rs)
	c.checkFullBWReached(rs)
	c.checkStartupDone(rs)
	c.checkDrainDone(rs)
	c.updateProbeBWCyclePhase(rs)
	c.checkProbeRTT(rs)
	c.latest.advance(rs)
}

// bw is BBR.bw: the most that the path has delivered, unless recent loss says less.
func (c *bbr3) bw() unit.Rate { return min(c.maxBW.best, c.bounds.bwShortTerm) }

// targetInflight is the bandwidth-delay product, unless congestion has cut the window.
func (c *bbr3) targetInflight() unit.Bytes { return min(c.bdpMultiple(c.bw(), 1), c.cwnd) }

// maxInflight is the window that full throughput needs ("Computing BBR.max_inflight").
func (c *bbr3) maxInflight() unit.Bytes {
	return c.quantizationBudget(c.bdpMultiple(c.bw(), bbr3Gains[c.mode].cwnd) + c.aggregation.extraAcked.best)
}

// drained reports whether what is in flight would leave no queue at the rate bw.
func (c *bbr3) drained(rs rateSample, bw unit.Rate) bool {
	return rs.InFlight <= c.quantizationBudget(c.bdpMultiple(bw, 1))
}

func (c *bbr3) quantizationBudget(inflight unit.Bytes) unit.Bytes {
	inflight = max(inflight, bbrOffloadQuanta*c.sendQuantum(), c.minPipeCwnd())
	if c.mode == bbrProbeUp {
		inflight += 2 * c.packet
	}
	return inflight
}

// boundCwnd applies ProbeRTT's limit and those that loss has set ("Bounding cwnd Based on
// Recent Congestion").
func (c *bbr3) boundCwnd() {
	limit := c.bounds.inflightShortTerm
	switch {
	case c.mode == bbrProbeRTT:
		limit = min(limit, c.inflightWithHeadroom(), c.probeRTTCwnd)
	case c.mode == bbrProbeCruise:
		limit = min(limit, c.inflightWithHeadroom())
	case c.mode.inProbeBW():
		limit = min(limit, c.bounds.inflightLongTerm)
	}
	c.cwnd = min(c.cwnd, max(limit, c.minPipeCwnd()))
}

func (c *bbr3) updateACKAggregation(rs rateSample) {
	filterLen := 1
	if c.fullBWReached {
		filterLen = bbr3ExtraAckedFilterLen
	}
	extra := min(c.aggregation.excess(rs.Feedback, c.bw()), c.cwnd)
	c.aggregation.extraAcked.update(extra, c.round.count, filterLen)
}

func (c *bbr3) checkFullBWReached(rs rateSample) {
	if !c.fullBW.reached() && c.round.started && !rs.isAppLimited {
		c.fullBW.update(rs.deliveryRate)
		c.fullBWReached = c.fullBWReached || c.fullBW.reached()
	}
}

func (c *bbr3) checkStartupDone(rs rateSample) {
	if c.mode != bbrStartup {
		return
	}
	c.checkStartupHighLoss(rs)
	if c.fullBWReached {
		c.enterDrain()
	}
}

func (c *bbr3) enterStartup() { c.mode = bbrStartup }

func (c *bbr3) enterDrain() { c.mode, c.drainStartRound = bbrDrain, c.round.count }

func (c *bbr3) checkDrainDone(rs rateSample) {
	if c.mode == bbrDrain && (c.drained(rs, c.bw()) || c.round.count > c.drainStartRound+bbr3MaxDrainRounds) {
		c.startProbeDown(rs.Now)
	}
}

// updateProbeBWCyclePhase follows "ProbeBW Algorithm Details".
func (c *bbr3) updateProbeBWCyclePhase(rs rateSample) {
	if !c.fullBWReached {
		return
	}
	if c.probeStopping && c.round.started {
		c.endProbeSamples(rs)
		if c.mode.inProbeBW() && c.prevProbePrecautionary && !c.prevProbeTooHigh {
			c.startProbeRefill(rs.Now) // the cautious probe did no harm, so go further
			return
		}
	}
	c.raiseInflightLongTerm(rs)

	switch {
	case (c.mode == bbrProbeDown || c.mode == bbrProbeCruise) && c.isTimeToProbeBW(rs.Now):
		c.startProbeRefill(rs.Now)
	case c.mode == bbrProbeDown && rs.InFlight <= c.inflightWithHeadroom() && c.drained(rs, c.maxBW.best):
		c.startProbeCruise()
	case c.mode == bbrProbeRefill && c.round.started:
		c.startProbeUp(rs)
	case c.mode == bbrProbeUp:
		c.checkProbeUpDone(rs)
	}
}

// endProbeSamples closes a cycle, one round after its probe stopped.
func (c *bbr3) endProbeSamples(rs rateSample) {
	c.probeStopping, c.isBWProbeSample = false, false
	if c.mode.inProbeBW() && !rs.isAppLimited {
		c.cycleCount++
	}
}

func (c *bbr3) isTimeToProbeBW(now unit.Time) bool {
	renoRounds := min(int64(c.targetInflight()/c.packet), bbr3MaxRenoRounds)
	return now > c.probeAt || int64(c.round.count-c.waitRound) >= renoRounds
}

// checkProbeUpDone is IsTimeToGoDown, and what follows from it.
func (c *bbr3) checkProbeUpDone(rs rateSample) {
	switch {
	case c.prevProbeTooHigh && rs.priorInFlight >= c.bounds.inflightLongTerm:
		// The draft tests what is in flight after the acknowledgement. That cannot reach
		// a bound that is also the window.
		c.prevProbePrecautionary = true
	case c.limitedByLongTerm(rs):
		c.fullBW.reset(rs.deliveryRate) // the plateau is the bound's, and not the path's
		return
	case !c.fullBW.reached():
		return
	}
	c.prevProbeTooHigh = false
	c.startProbeDown(rs.Now)
}

func (c *bbr3) startProbeDown(now unit.Time) {
	c.mode, c.probeStopping = bbrProbeDown, true
	c.latest.reset()
	c.waitRound = c.round.count - c.random.IntN(2)
	c.probeAt = now.Add(bbr3MinProbeWait + time.Duration(c.random.Int64N(int64(bbr3ProbeWaitSpread))))
	c.round.start(now)
}

func (c *bbr3) startProbeCruise() { c.mode = bbrProbeCruise }

func (c *bbr3) startProbeRefill(now unit.Time) {
	c.mode, c.probeStopping, c.prevProbePrecautionary = bbrProbeRefill, false, false
	c.bounds.resetShortTerm()
	c.round.start(now)
}

func (c *bbr3) startProbeUp(rs rateSample) {
	c.mode, c.isBWProbeSample = bbrProbeUp, true
	c.round.start(rs.Now)
	c.fullBW.reset(rs.deliveryRate)
	c.slope = longTermSlope{}
	c.slope.raise(c.cwnd, c.packet)
}

// checkProbeRTT follows "ProbeRTT Logic".
func (c *bbr3) checkProbeRTT(rs rateSample) {
	// This must come first: a stale minimum is replaced by a sample that includes the queue.
	cwnd := max(c.bdpMultiple(c.bw(), bbr3Gains[bbrProbeRTT].cwnd), c.minPipeCwnd())
	c.minRTT.update(rs.Feedback)
	if c.probeRTTIsDue(rs) {
		c.enterProbeRTT(rs.Now)
		c.probeRTTCwnd, c.probeStopping = cwnd, true
		c.round.start(rs.Now)
	}
	if c.mode == bbrProbeRTT && c.handleProbeRTT(rs, c.probeRTTCwnd) {
		c.exitProbeRTT(rs.Now)
	}
}

func (c *bbr3) exitProbeRTT(now unit.Time) {
	c.bounds.resetShortTerm()
	if c.fullBWReached {
		c.startProbeDown(now)
		c.startProbeCruise()
	} else {
		c.enterStartup()
	}
}
