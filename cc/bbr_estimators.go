package cc

import (
	"slices"
	"time"

	"github.com/weir/weir/cc/unit"
)

// The estimators that both versions of BBR use. They observe, and decide nothing.

// roundCounter counts packet-timed round trips ("BBR.round_count"). Feedback.NewRound
// will not do, because BBR also starts rounds at moments of its own.
type roundCounter struct {
	began   unit.Time
	count   int
	started bool // the latest acknowledgement ended one round and started the next
}

func (r *roundCounter) start(now unit.Time) { r.began = now }

func (r *roundCounter) update(f *Feedback) {
	r.started = f.Acked > 0 && f.AckedSent >= r.began
	if r.started {
		r.start(f.Now)
		r.count++
	}
}

// maxFilter is the greatest sample of the last few ticks of some clock, such as a count
// of rounds. Old samples expire only when a new one arrives.
type maxFilter[T unit.Rate | unit.Bytes] struct {
	best  T
	byAge [10]T // the greatest of each tick, newest first
	now   int
}

// update adds a sample, and forgets all but the last length ticks.
func (m *maxFilter[T]) update(sample T, now, length int) {
	if passed := min(now-m.now, len(m.byAge)); passed > 0 {
		copy(m.byAge[passed:], m.byAge[:])
		clear(m.byAge[:passed])
		m.now, m.best = now, slices.Max(m.byAge[:length])
	}
	m.byAge[0], m.best = max(m.byAge[0], sample), max(m.best, sample)
}

// minRTTFilter estimates the round trip without queues: RTprop in version 1, and
// BBR.min_rtt in version 3 ("ProbeRTT Logic").
type minRTTFilter struct {
	value    time.Duration
	stamp    unit.Time
	measured bool // value is no longer the estimate that the path began with
	expired  bool // it was stale when the latest acknowledgement came
}

func (m *minRTTFilter) update(f *Feedback) {
	m.expired = f.Now.Sub(m.stamp) > bbrMinRTTFilterLen
	if f.RTT > 0 && (f.RTT < m.value || m.expired || !m.measured) {
		m.value, m.stamp, m.measured = f.RTT, f.Now, true
	}
}

// plateauDetector is the "full pipe" estimator (section 4.3.2.2).
type plateauDetector struct {
	baseline unit.Rate // BBR.full_bw
	rounds   int       // BBR.full_bw_count
}

// update takes the rate of one round.
func (p *plateauDetector) update(rate unit.Rate) {
	if rate >= p.baseline*bbrFullBWGrowth {
		p.reset(rate)
	} else {
		p.rounds++
	}
}

func (p *plateauDetector) reset(baseline unit.Rate) { *p = plateauDetector{baseline: baseline} }

// reached is BBR.full_bw_now.
func (p *plateauDetector) reached() bool { return p.rounds >= bbrFullBWRounds }

// ackAggregation estimates how far acknowledgements run ahead of the bandwidth when they
// come in bunches ("BBR.extra_acked").
type ackAggregation struct {
	intervalStart unit.Time
	delivered     unit.Bytes
	extraAcked    maxFilter[unit.Bytes]
}

// excess returns how much more was acknowledged than bw explains, since
// acknowledgements last fell behind it.
func (a *ackAggregation) excess(f *Feedback, bw unit.Rate) unit.Bytes {
	expected := bw.In(f.Now.Sub(a.intervalStart))
	if a.delivered <= expected {
		a.intervalStart, a.delivered, expected = f.Now, 0, 0
	}
	a.delivered += f.Acked
	return a.delivered - expected
}

// lossRecovery lasts from a loss until all losses have been repaired, as TCP's does.
type lossRecovery struct {
	active   bool
	lastLoss unit.Time
}

// repaired reports whether f ends the recovery. Lost data is sent again before anything
// new, so it has arrived once any packet sent after the last loss has.
func (r *lossRecovery) repaired(f *Feedback) bool {
	return r.active && f.Acked > 0 && f.AckedSent >= r.lastLoss
}

// probeRTTTimer follows the latest ProbeRTT. An instant that is yet to come is Never.
type probeRTTTimer struct {
	beganAt   unit.Time
	drainedAt unit.Time // when the data in flight had fallen to ProbeRTT's window
	endedAt   unit.Time
	// refilledAt is a round trip after endedAt. Packets sent until then measure
	// ProbeRTT's low rate, and not the path's.
	refilledAt unit.Time
}

func (p *probeRTTTimer) begin(now unit.Time) {
	*p = probeRTTTimer{beganAt: now, drainedAt: unit.Never, endedAt: unit.Never, refilledAt: unit.Never}
}

func (p *probeRTTTimer) observe(f *Feedback) {
	if p.refilledAt == unit.Never && f.Acked > 0 && f.AckedSent >= p.endedAt {
		p.refilledAt = f.Now
	}
}

func (p *probeRTTTimer) drained() bool { return p.drainedAt != unit.Never }

// elapsed reports whether the pipe has been drained for both ProbeRTTDuration and a round trip.
func (p *probeRTTTimer) elapsed(f *Feedback) bool {
	return f.AckedSent >= p.drainedAt && f.Now.Sub(p.drainedAt) > bbrProbeRTTDuration
}

// limited reports whether ProbeRTT held back the packets sent at the given time.
func (p *probeRTTTimer) limited(sent unit.Time) bool { return p.beganAt <= sent && sent < p.refilledAt }
