package cc

import (
	"math"

	"github.com/weir/weir/cc/unit"
)

// Constants of the response to loss in BBR version 3.
const (
	bbr3LossThresh = 0.02 // the share of a flight that a probe may lose ("Probing for Bandwidth In ProbeBW")
	bbr3Beta       = 0.7  // the deepest cut in one round (the same section)
	bbr3Headroom   = 0.15 // the share of the long-term bound that is left to others ("ProbeBW_DOWN")
	// Startup ends on loss only after this many separate losses in a round ("Exiting
	// Startup Based on Packet Loss").
	bbr3StartupFullLossCount = 6
	// A probe's growth doubles each round, this many times at most ("ProbeBW Algorithm Details").
	bbr3MaxProbeUpRounds = 30
)

// lossBounds are the limits that loss has put on the model. Probes set the long-term
// bound. The short-term ones follow all other loss, until the next probe.
type lossBounds struct {
	inflightLongTerm  unit.Bytes
	inflightShortTerm unit.Bytes
	bwShortTerm       unit.Rate
}

func (b *lossBounds) resetShortTerm() {
	b.inflightShortTerm, b.bwShortTerm = bbrUnbounded, unit.Rate(math.Inf(1))
}

// congestionSignals are what the path delivered and lost in the latest round. Its rounds
// start at a first loss, so that a whole round is seen before any response.
type congestionSignals struct {
	round      roundCounter
	bw         unit.Rate  // BBR.bw_latest
	inflight   unit.Bytes // BBR.inflight_latest
	lossEvents int        // the pieces of feedback that reported loss
}

// update leaves out marked packets. If they counted as delivered, no amount of marking
// would lower the short-term bounds.
func (s *congestionSignals) update(rs rateSample) {
	s.round.update(rs.Feedback)
	s.raise(rs)
}

func (s *congestionSignals) raise(rs rateSample) {
	unmarked := max(rs.acked.delivered-rs.acked.marked, 0)
	s.bw = max(s.bw, rs.deliveryRate*unit.Rate(unmarked)/unit.Rate(max(rs.acked.delivered, 1)))
	s.inflight = max(s.inflight, unmarked)
}

// advance begins a new round's signals, if rs began one.
func (s *congestionSignals) advance(rs rateSample) {
	if s.round.started {
		s.reset()
		s.raise(rs)
	}
}

func (s *congestionSignals) reset() { s.bw, s.inflight, s.lossEvents = 0, 0, 0 }

// longTermSlope spreads a probe's growth over each round: 1 packet, then 2, 4 and so on.
type longTermSlope struct {
	rounds             int
	acked, ackedPerInc unit.Bytes
}

func (s *longTermSlope) raise(cwnd, packet unit.Bytes) {
	s.ackedPerInc = max(cwnd>>s.rounds, packet)
	s.rounds = min(s.rounds+1, bbr3MaxProbeUpRounds)
}

// earn returns how many packets of growth an acknowledgement has earned.
func (s *longTermSlope) earn(acked unit.Bytes) (packets unit.Bytes) {
	s.acked += acked
	packets = s.acked / s.ackedPerInc
	s.acked %= s.ackedPerInc
	return packets
}

// bbr3Undo is what to go back to if a loss proves spurious. The zero value undoes nothing.
type bbr3Undo struct {
	bounds                   lossBounds
	leftStartup, leftProbeUp bool
}

// handleLoss is HandleLostPacket, for the newest of the packets that rs reports as lost
// or marked. Losses are known packet by packet, so InflightAtLoss has no burst to divide.
func (c *bbr3) handleLoss(rs rateSample) {
	if c.latest.lossEvents == 0 {
		c.latest.round.start(rs.Now)
	}
	c.latest.lossEvents++
	if rs.Lost > 0 && rs.LostSent > c.episodeBegan {
		c.saveStateUponLoss(rs.Now)
	}

	sent := rs.LostSent
	if rs.Lost == 0 {
		sent = rs.AckedSent
	}
	if lost := c.history.since(sent); c.isBWProbeSample && lost.tooHigh() {
		c.handleInflightTooHigh(rs, lost)
	}
	if rs.newlyMarked > 0 {
		c.undo = bbr3Undo{} // a mark is never spurious
	}
}

// saveStateUponLoss runs once for each episode that the transport may call spurious. The
// draft's NoteLoss would run it again once a probe has stopped, and so save the cut itself.
func (c *bbr3) saveStateUponLoss(now unit.Time) {
	c.episodeBegan, c.undo = now, bbr3Undo{bounds: c.bounds}
}

// tooHigh is IsInflightTooHigh.
func (f flight) tooHigh() bool { return float64(f.lost) > bbr3LossThresh*float64(f.txInFlight) }

func (c *bbr3) handleInflightTooHigh(rs rateSample, lost flight) {
	c.prevProbeTooHigh, c.isBWProbeSample = true, false
	if !rs.isAppLimited {
		c.bounds.inflightLongTerm = max(lost.txInFlight, scaleBytes(c.targetInflight(), bbr3Beta))
	}
	if c.mode == bbrProbeUp {
		c.undo.leftProbeUp = true
		c.startProbeDown(rs.Now)
	}
}

// checkStartupHighLoss follows "Exiting Startup Based on Packet Loss".
func (c *bbr3) checkStartupHighLoss(rs rateSample) {
	if c.latest.round.started && c.latest.lossEvents >= bbr3StartupFullLossCount && rs.acked.tooHigh() {
		c.fullBWReached, c.undo.leftStartup = true, rs.acked.marked == 0
		c.bounds.inflightLongTerm = max(c.bdpMultiple(c.bw(), 1), c.latest.inflight)
	}
}

// adaptLowerBounds slows to what the path delivered, after a round with loss ("When not
// Probing for Bandwidth").
func (c *bbr3) adaptLowerBounds() {
	probing := c.mode == bbrStartup || c.mode == bbrProbeRefill || c.mode == bbrProbeUp
	if probing || !c.latest.round.started || c.latest.lossEvents == 0 {
		return
	}
	b := &c.bounds
	if b.inflightShortTerm == bbrUnbounded {
		b.bwShortTerm, b.inflightShortTerm = c.maxBW.best, c.cwnd
	}
	b.bwShortTerm = max(c.latest.bw, bbr3Beta*b.bwShortTerm)
	b.inflightShortTerm = max(c.latest.inflight, scaleBytes(b.inflightShortTerm, bbr3Beta))
}

// raiseInflightLongTerm lifts the bound to any flight that did no harm, and further while
// it holds back a probe.
func (c *bbr3) raiseInflightLongTerm(rs rateSample) {
	if c.bounds.inflightLongTerm == bbrUnbounded || rs.acked.tooHigh() {
		return
	}
	c.bounds.inflightLongTerm = max(c.bounds.inflightLongTerm, rs.acked.txInFlight)
	if c.mode == bbrProbeUp && c.limitedByLongTerm(rs) {
		c.bounds.inflightLongTerm += c.slope.earn(rs.Acked) * c.packet
		if c.round.started {
			c.slope.raise(c.cwnd, c.packet)
		}
	}
}

// limitedByLongTerm reports whether the long-term bound has held the sender back in the
// last round trip.
func (c *bbr3) limitedByLongTerm(rs rateSample) bool {
	return c.cwndLimitedAt >= rs.AckedSent && c.cwnd >= c.bounds.inflightLongTerm
}

func (c *bbr3) inflightWithHeadroom() unit.Bytes {
	bound := c.bounds.inflightLongTerm
	if bound == bbrUnbounded {
		return bound
	}
	return max(bound-max(c.packet, scaleBytes(bound, bbr3Headroom)), c.minPipeCwnd())
}

func (c *bbr3) OnTimeout(now unit.Time) {
	c.saveStateUponLoss(now)
	c.collapse(now)
}

// OnFalseAlarm follows "Handling a Spurious Loss Recovery".
func (c *bbr3) OnFalseAlarm() {
	c.exitRecovery()
	c.latest.lossEvents = 0
	c.fullBW.reset(0)
	b, was := &c.bounds, c.undo.bounds
	b.inflightLongTerm = max(b.inflightLongTerm, was.inflightLongTerm)
	b.inflightShortTerm = max(b.inflightShortTerm, was.inflightShortTerm)
	b.bwShortTerm = max(b.bwShortTerm, was.bwShortTerm)

	if c.undo.leftStartup {
		c.fullBWReached = false
	}
	switch {
	case c.mode == bbrProbeRTT:
	case c.undo.leftStartup:
		c.enterStartup()
	case c.undo.leftProbeUp && c.mode != bbrProbeUp:
		c.startProbeRefill(c.history.newest().at)
	}
	c.undo = bbr3Undo{}
	c.boundCwnd()
}

func scaleBytes(b unit.Bytes, factor float64) unit.Bytes { return unit.Bytes(float64(b) * factor) }
