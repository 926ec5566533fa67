package link

import (
	"math"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn"
)

func TestSamplesOfALinkAgreeWithItsMeter(t *testing.T) {
	config := Config{Rate: 12 * unit.Mbit, Buffer: 100 * 1500, Loss: 0.05}
	l := New(config, 1)
	var sampled Sampled
	var last Meter
	for i := range 4000 { // overloaded for a second, and then idle
		now := unit.Time(time.Duration(i) * 500 * time.Microsecond)
		if i < 2000 {
			l.Offer(now, Packet{Size: 1500, ECN: ecn.NotECT})
		}
		if i%10 == 9 {
			m := l.Meter(now)
			u := m.Since(last)
			sampled.Add(now, &config, Sample{
				Backlog: l.Backlog(now), Sent: u.Carried, Admitted: u.Offered - u.Dropped, Overflowed: u.Dropped, Lost: u.Lost,
			})
			last = m
		}
	}
	got, want := sampled.Meter().Since(Meter{}), last.Since(Meter{})
	if got.Offered != want.Offered || got.Dropped != want.Dropped || got.Lost != want.Lost || want.Dropped == 0 || want.Lost == 0 {
		t.Errorf("counted %+v, want %+v", got, want)
	}
	for name, ratio := range map[string]float64{
		"utilization": got.Utilization / want.Utilization, "mean": got.QueueMean / want.QueueMean, "deviation": got.QueueStdDev / want.QueueStdDev,
		"peak": got.QueueMax / 100, "delay": float64(got.DelayMean) / float64(want.DelayMean),
	} {
		if !(math.Abs(ratio-1) < 0.02) {
			t.Errorf("%s is %.3f of the meter's", name, ratio)
		}
	}
	if again := sampled.Meter().Since(Meter{}); again.QueueMax != 0 {
		t.Errorf("the peak of %v outlasted a reading", again.QueueMax)
	}
}
