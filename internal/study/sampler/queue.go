package sampler

import (
	"github.com/weir/weir/internal/link"
	"github.com/weir/weir/internal/study/result"
)

// LinkGauges read the two directions of a link.
type LinkGauges struct{ Forward, Reverse func() link.Meter }

// queue records one direction of a link.
type queue struct {
	gauge           func() link.Meter
	atWarm, atPoint link.Meter
	// A meter's peak goes back only to the reading before, whoever took that.
	warmPeak, pointPeak float64
	series              []result.QueuePoint
}

func newQueue(gauge func() link.Meter) *queue { return &queue{gauge: gauge, atPoint: gauge()} }

func (q *queue) read(since link.Meter) (link.Meter, link.Usage) {
	m := q.gauge()
	u := m.Since(since)
	q.warmPeak, q.pointPeak = max(q.warmPeak, u.QueueMax), max(q.pointPeak, u.QueueMax)
	return m, u
}

func (q *queue) endWarmup() {
	q.atWarm, _ = q.read(q.atPoint)
	q.warmPeak = 0
}

func (q *queue) addPoint() {
	m, u := q.read(q.atPoint)
	q.series = append(q.series, result.QueuePoint{
		Utilization: u.Utilization, Mean: u.QueueMean, Max: q.pointPeak, Price: u.Price, Probability: u.Probability,
	})
	q.atPoint, q.pointPeak = m, 0
}

func (q *queue) summary() result.Queue {
	u := q.atPoint.Since(q.atWarm)
	return result.Queue{
		Utilization: u.Utilization, Mean: u.QueueMean, StdDev: u.QueueStdDev, Max: q.warmPeak,
		DelayMean: u.DelayMean, DelayP95: u.DelayP95, Price: u.Price,
		Carried: u.Carried, Offered: u.Offered, Dropped: u.Dropped, Lost: u.Lost, Marked: u.Marked,
		Series: q.series,
	}
}
