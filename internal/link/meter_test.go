package link

import (
	"math"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn"
)

func within(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*want+1e-9) {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func TestMeterIsExact(t *testing.T) {
	l := New(Config{Rate: 8 * unit.Mbit, Buffer: 3000, PacketSize: 1000}, 1)
	first := l.Meter(0)
	for range 5 { // one is sent, three wait 1, 2 and 3 ms, and one overflows
		l.Offer(2*ms, Packet{Size: 1000, ECN: ecn.NotECT})
	}
	middle := l.Meter(3*ms + ms/2)
	last := l.Meter(10 * ms)
	if u := middle.Since(first); u.Carried != 1500 || u.Capacity != 3500 || u.QueueMax != 3 {
		t.Errorf("halfway through a packet: %+v", u)
	}
	if u := last.Since(middle); u.Carried != 2500 || u.QueueMax != 2 || u.Offered != 0 || u.DelayP99 != 0 {
		t.Errorf("from there on: %+v", u)
	}
	u := last.Since(first)
	within(t, "utilization", u.Utilization, 0.4, 0)
	within(t, "the mean queue", u.QueueMean, 0.6, 0)
	within(t, "its deviation", u.QueueStdDev, math.Sqrt(1.4-0.6*0.6), 0)
	if u.Offered != 5 || u.Dropped != 1 || u.DelayMean != 1500*time.Microsecond {
		t.Errorf("%+v", u)
	}
	if u := last.Since(last); u.Utilization != 0 || u.QueueMean != 0 {
		t.Errorf("over no time: %+v", u)
	}
}

func TestUtilizationFollowsTheRate(t *testing.T) {
	l := New(Config{Rate: 8 * unit.Mbit}, 1)
	first := l.Meter(0)
	l.Offer(ms, Packet{Size: 2000, ECN: ecn.NotECT})
	l.Set(2*ms, Config{Rate: unit.Mbit}) // from 3 ms, when that packet has left
	if u := l.Meter(11 * ms).Since(first); u.Carried != 2000 || u.Capacity != 4000 {
		t.Errorf("%+v", u)
	}
}
