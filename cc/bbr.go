package cc

import (
	"math/rand/v2"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/param"
)

// BBR has two specifications, whose names the code keeps. Version 1 is
// draft-cardwell-iccrg-bbr-congestion-control-00, cited by section number. Version 3 is
// draft-ietf-ccwg-bbr, cited by section title, since its numbers still change.

// Constants that the versions share.
const (
	bbrMinPipeCwnd      = 4                      // packets (section 4.2.3.3)
	bbrMinRTTFilterLen  = 10 * time.Second       // also the time between ProbeRTTs (section 4.3.5)
	bbrProbeRTTDuration = 200 * time.Millisecond // section 4.3.5
	bbrPacingMargin     = 0.01                   // "Pacing Rate"; Linux has it in version 1 too

	// The pipe is full once the rate has failed to grow by this factor in this many
	// rounds (section 4.3.2.2).
	bbrFullBWGrowth = 1.25
	bbrFullBWRounds = 3

	// A send quantum is what the pacer sends at once ("Send Quantum"). The two hosts
	// may hold bbrOffloadQuanta of them ("TCP Offload Budget").
	bbrQuantumTime   = time.Millisecond
	bbrMaxQuantum    = 64 * unit.KB
	bbrOffloadQuanta = 3

	// bbrUnbounded is the drafts' Infinity for a volume. Sums of it cannot overflow.
	bbrUnbounded = unit.Bytes(1) << 50
)

func configureBBR(s *param.Set) func(Path) Controller {
	version := s.Choice(param.Param{Name: "version", Default: "3", Help: "3, or 1, which Linux ships"}, "1", "3")
	if version == "1" {
		return newBBR1
	}
	return newBBR3
}

// bbrMode is a state of either version's state machine.
type bbrMode uint8

const (
	bbrStartup bbrMode = iota
	bbrDrain
	bbrProbeRTT
	bbrProbeBW // version 1; version 3 divides it into the four below
	bbrProbeDown
	bbrProbeCruise
	bbrProbeRefill
	bbrProbeUp
)

func (m bbrMode) String() string {
	return [...]string{modeStartup, "drain", "probe-rtt", "probe-bw", "probe-down", "cruise", "refill", "probe-up"}[m]
}

func (m bbrMode) inProbeBW() bool { return m >= bbrProbeBW }

// rateSample is the drafts' RS: one Feedback, in BBR's terms.
type rateSample struct {
	*Feedback
	acked        flight // of the newest packet acknowledged
	deliveryRate unit.Rate
	// newlyLost includes newlyMarked. Neither draft has a response to ECN, but a sender
	// of ECN-capable packets must treat a mark as congestion ("ECN").
	newlyLost, newlyMarked unit.Bytes
	priorInFlight          unit.Bytes
	isAppLimited           bool // by the application, or by ProbeRTT
	isIdleRestart          bool // these are the first packets after a pause
}

// bbr is what the versions have in common: the model of the path, ProbeRTT, and the
// keeping of the window across loss recovery.
type bbr struct {
	mode          bbrMode
	fullBWReached bool

	cwnd, priorCwnd unit.Bytes
	pacingRate      unit.Rate

	packet    unit.Bytes
	srtt      time.Duration
	delivered unit.Bytes
	wasEmpty  bool // the last feedback left nothing in flight

	history     sendHistory
	round       roundCounter
	maxBW       maxFilter[unit.Rate]
	minRTT      minRTTFilter
	fullBW      plateauDetector
	aggregation ackAggregation
	recovery    lossRecovery
	probeRTT    probeRTTTimer

	// random only has to put flows out of step, so its seed can come from the path.
	// That keeps a simulation repeatable.
	random *rand.Rand
}

func newBBR(p Path, startupPacingGain unit.Rate) bbr {
	cwnd := initialWindow * p.PacketSize
	b := bbr{
		cwnd:       cwnd,
		pacingRate: startupPacingGain * cwnd.Over(p.RTT),
		packet:     p.PacketSize,
		srtt:       p.RTT,
		round:      roundCounter{began: p.Now},
		minRTT:     minRTTFilter{value: p.RTT, stamp: p.Now},
		random:     rand.New(rand.NewPCG(uint64(p.Now), uint64(p.RTT))),
	}
	b.history.begin(p.Now)
	return b
}

// sample takes in f.
func (b *bbr) sample(f *Feedback) rateSample {
	marked := unit.Bytes(f.ECN.CE) * f.PacketSize
	rs := rateSample{
		Feedback:      f,
		newlyLost:     f.Lost + marked,
		newlyMarked:   marked,
		priorInFlight: f.InFlight + f.Acked + f.Lost,
		isAppLimited:  f.AppLimited || b.probeRTT.limited(f.AckedSent),
		isIdleRestart: f.AppLimited && b.wasEmpty,
	}
	b.packet, b.srtt, b.wasEmpty = f.PacketSize, f.SmoothedRTT+f.HostDelay, f.InFlight == 0
	b.delivered += f.Acked
	b.probeRTT.observe(f)
	b.history.record(rs)
	if f.Acked > 0 {
		rs.acked = b.history.since(f.AckedSent)
		rs.deliveryRate = deliveryRate(f, rs.acked)
	}
	return rs
}

// deliveryRate is the transport's sample, less what a late process has added to it. A
// process that wakes late at the start of a sample shortens it, and the filter would keep
// the inflated rate, which builds a queue. A kernel's BBR has no such delay. Version 3
// allows this use of arrival times ("Impact of changing ACK frequency").
func deliveryRate(f *Feedback, acked flight) unit.Rate {
	if acked.networkElapsed <= acked.ackElapsed {
		return f.DeliveryRate
	}
	return min(f.DeliveryRate, acked.delivered.Over(acked.networkElapsed))
}

// updateMaxBW gives the sample to the filter, unless it is low only because the sender
// was ("Updating the BBR.max_bw Max Filter").
func (b *bbr) updateMaxBW(rs rateSample, now, filterLen int) {
	if rs.deliveryRate > 0 && (rs.deliveryRate >= b.maxBW.best || !rs.isAppLimited) {
		b.maxBW.update(rs.deliveryRate, now, filterLen)
	}
}

// bdpMultiple is gain times the bandwidth-delay product at the rate bw.
func (b *bbr) bdpMultiple(bw unit.Rate, gain float64) unit.Bytes {
	return min((bw * unit.Rate(gain)).In(b.minRTT.value), bbrUnbounded)
}

func (b *bbr) minPipeCwnd() unit.Bytes { return bbrMinPipeCwnd * b.packet }

func (b *bbr) sendQuantum() unit.Bytes {
	return max(min(b.pacingRate.In(bbrQuantumTime), bbrMaxQuantum), 2*b.packet)
}

// setPacingRate paces at gain times bw, but never slows a flow that has yet to fill the
// pipe (section 4.2.1).
//
// The drafts pace at bw when a flow restarts from idle (section 4.3.4.4). A controller
// is not told of sending, so it sets that rate as the flow falls idle.
func (b *bbr) setPacingRate(rs rateSample, bw unit.Rate, gain float64) {
	if b.mode.inProbeBW() && b.fallsIdle(rs) {
		gain = 1
	}
	rate := bw * unit.Rate(gain*(1-bbrPacingMargin))
	if b.fullBWReached || rate > b.pacingRate {
		b.pacingRate = rate
	}
}

// fallsIdle reports whether nothing is left in flight, although the window and the
// pacer would have let more go.
func (b *bbr) fallsIdle(rs rateSample) bool {
	return rs.InFlight == 0 && rs.priorInFlight < b.cwnd && b.pacingRate.In(rs.Now.Sub(rs.AckedSent)) > 2*b.sendQuantum()
}

// growCwnd moves the window towards target: up by what was acknowledged, or down at
// once (section 4.2.3.6).
func (b *bbr) growCwnd(rs rateSample, target unit.Bytes) {
	switch {
	case b.fullBWReached:
		b.cwnd = min(b.cwnd+rs.Acked, target)
	case b.cwnd < target || b.delivered < initialWindow*b.packet:
		b.cwnd += rs.Acked
	}
	b.cwnd = max(b.cwnd, b.minPipeCwnd())
}

// saveCwnd remembers the last window that neither recovery nor ProbeRTT had cut
// (section 4.2.3.4).
func (b *bbr) saveCwnd() {
	if b.recovery.active || b.mode == bbrProbeRTT {
		b.priorCwnd = max(b.priorCwnd, b.cwnd)
	} else {
		b.priorCwnd = b.cwnd
	}
}

func (b *bbr) restoreCwnd() { b.cwnd = max(b.cwnd, b.priorCwnd) }

// updateRecovery enters loss recovery or leaves it, and reports whether it entered.
func (b *bbr) updateRecovery(rs rateSample) (entered bool) {
	switch {
	case rs.newlyLost > 0:
		entered = !b.recovery.active
		b.enterRecovery(rs.Now)
	case b.recovery.repaired(rs.Feedback):
		b.exitRecovery()
	}
	return entered
}

func (b *bbr) enterRecovery(now unit.Time) {
	b.saveCwnd()
	b.recovery = lossRecovery{active: true, lastLoss: now}
}

func (b *bbr) exitRecovery() {
	b.recovery.active = false
	b.restoreCwnd()
}

// collapse answers a timeout (section 4.2.3.4).
func (b *bbr) collapse(now unit.Time) {
	b.enterRecovery(now)
	b.cwnd = b.packet
}

// probeRTTIsDue reports whether to drain the queue and measure the round trip afresh. A
// pause has drained it already (section 4.3.5).
func (b *bbr) probeRTTIsDue(rs rateSample) bool {
	return b.minRTT.expired && b.mode != bbrProbeRTT && !rs.isIdleRestart
}

func (b *bbr) enterProbeRTT(now unit.Time) {
	b.saveCwnd()
	b.mode = bbrProbeRTT
	b.probeRTT.begin(now)
}

// handleProbeRTT waits until no more than cwnd has been in flight for long enough. Then
// it restores the window, and reports that ProbeRTT is done.
func (b *bbr) handleProbeRTT(rs rateSample, cwnd unit.Bytes) (done bool) {
	if !b.probeRTT.drained() && rs.InFlight <= cwnd {
		b.probeRTT.drainedAt = rs.Now
		b.round.start(rs.Now)
	}
	if !b.probeRTT.elapsed(rs.Feedback) {
		return false
	}
	b.probeRTT.endedAt, b.minRTT.stamp = rs.Now, rs.Now
	b.restoreCwnd()
	return true
}

// Limits implements Controller. The drafts have no least rate, so that under heavy loss
// each low sample leads to a lower one. This is the least that any window law sends.
func (b *bbr) Limits() Limits {
	return Limits{Window: b.cwnd, Rate: max(b.pacingRate, (minimumWindow * b.packet).Over(b.srtt))}
}

// State implements Controller.
func (b *bbr) State() State { return State{Mode: b.mode.String()} }
