package cc

import (
	"math"

	"github.com/weir/weir/cc/unit"
)

// Constants of Linux's "long-term" bandwidth estimator, which is not in the draft.
const (
	// An interval lasts this many rounds.
	policerMinRounds, policerMaxRounds = 4, 16
	// It counts only if this much was lost for each byte delivered.
	policerLossRatio = 50.0 / 256
	// Two intervals agree if their rates differ by no more than either of these.
	policerRateRatio = 1.0 / 8
	policerRateDiff  = 4 * unit.Kbit
	// A flow keeps to the policer's rate for this many rounds before it probes again.
	policerHoldRounds = 48
)

// policerDetector recognises a token-bucket policer by two intervals in a row of heavy
// loss at the same delivery rate. Each interval begins and ends with a loss, when the
// bucket is empty, so that saved tokens do not inflate the rate.
type policerDetector struct {
	detected bool
	rate     unit.Rate // the policer's if detected, and otherwise the last interval's or zero
	rounds   int       // in this interval, or since detection

	sampling        bool
	began           unit.Time
	delivered, lost unit.Bytes
}

func (p *policerDetector) observe(rs rateSample, newRound bool) {
	if !p.sampling {
		if rs.newlyLost > 0 && !rs.isAppLimited {
			*p = policerDetector{sampling: true, began: rs.Now}
		}
		return
	}
	p.delivered += rs.Acked
	p.lost += rs.newlyLost
	if newRound {
		p.rounds++
	}
	switch {
	case rs.isAppLimited || p.rounds > policerMaxRounds:
		*p = policerDetector{}
	case p.rounds >= policerMinRounds && rs.newlyLost > 0 && float64(p.lost) >= policerLossRatio*float64(p.delivered):
		p.endInterval(rs.Now)
	}
}

func (p *policerDetector) endInterval(now unit.Time) {
	rate := p.delivered.Over(now.Sub(p.began))
	difference := unit.Rate(math.Abs(float64(rate - p.rate)))
	if p.rate > 0 && difference <= max(policerRateRatio*p.rate, policerRateDiff) {
		*p = policerDetector{detected: true, rate: (rate + p.rate) / 2}
	} else {
		*p = policerDetector{sampling: true, began: now, rate: rate}
	}
}
