package link

import (
	"math"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn"
)

const ms = unit.Time(time.Millisecond)

func TestAQueueServesInOrderAndOverflows(t *testing.T) {
	l := New(Config{Rate: 8 * unit.Mbit, Delay: 10 * time.Millisecond, Buffer: 2000}, 1)
	for i, want := range []Fate{{Copies: 1, At: 11 * ms}, {Copies: 1, At: 12 * ms}, {Copies: 1, At: 13 * ms}, {}} {
		if got := l.Offer(0, Packet{Size: 1000, ECN: ecn.NotECT}); got != want {
			t.Errorf("packet %d: %+v, want %+v", i, got, want)
		}
	}
	if l.Backlog(0) != 2000 || l.Backlog(ms) != 1000 || l.Offer(ms, Packet{Size: 1000, ECN: ecn.NotECT}).At != 14*ms {
		t.Error("the queue did not drain at the link's rate")
	}
	if n := l.Counters; n.Delivered != 4 || n.Overflowed != 1 || n.MaxQueue != 2*time.Millisecond {
		t.Errorf("%+v", n)
	}
}

func TestFaultsComeAtTheirRates(t *testing.T) {
	const offered = 200_000
	l := New(Config{Loss: 0.5, Duplicate: 0.1, Corrupt: 0.2, Reorder: 0.3, ReorderDelay: time.Millisecond, Mark: 0.4}, 1)
	var seen Counters
	for range offered {
		switch f := l.Offer(0, Packet{Size: 100, ECN: ecn.ECT0}); f.Copies {
		case 0:
			seen.Lost++
		default:
			seen.Delivered++
			seen.Duplicated += int64(f.Copies - 1)
			seen.Reordered += int64(f.At / ms)
			seen.Marked += int64(f.ECN - ecn.ECT0)
			if f.Corrupt {
				seen.Corrupted++
			}
		}
	}
	if seen != l.Counters {
		t.Errorf("saw %+v, but it counted %+v", seen, l.Counters)
	}
	for want, got := range map[float64]int64{0.5: seen.Lost, 0.05: seen.Duplicated, 0.1: seen.Corrupted, 0.15: seen.Reordered, 0.2: seen.Marked} {
		if math.Abs(float64(got)/offered-want) > 0.005 {
			t.Errorf("%d of %d, want a share of %v", got, offered, want)
		}
	}
}

func TestTransitReleasesByArrivalThenByOrder(t *testing.T) {
	var transit Transit[rune]
	for i, at := range []unit.Time{5, 9, 5, 1, 7, 9} {
		transit.Add(at, 'a'+rune(i))
	}
	got := ""
	for transit.Next() != unit.Never {
		got += string(transit.Take())
	}
	if got != "dacebf" {
		t.Errorf("got %s", got)
	}
}

func TestAPolicerPassesABurstAndThenItsRate(t *testing.T) {
	l := New(Config{Police: 8 * unit.Mbit, PoliceBurst: 10_000}, 1)
	for now := unit.Time(0); now < 1000*ms; now += ms / 4 {
		l.Offer(now, Packet{Size: 1000, ECN: ecn.NotECT})
	}
	if n := l.Counters; n.Delivered != 1009 || n.Overflowed != 4000-1009 {
		t.Errorf("%+v", n)
	}
}

func TestJitterKeepsOrderAndReleaseBunches(t *testing.T) {
	jittery, bunched := New(Config{Jitter: 5 * time.Millisecond}, 1), New(Config{Release: 10 * time.Millisecond}, 1)
	var last, longest unit.Time
	for now := ms / 2; now < 1000*ms; now += ms {
		at := jittery.Offer(now, Packet{Size: 100, ECN: ecn.NotECT}).At
		if at < last || at-now >= 5*ms {
			t.Fatalf("sent at %v, it arrives at %v, after one at %v", now, at, last)
		}
		last, longest = at, max(longest, at-now)
		if at := bunched.Offer(now, Packet{Size: 100, ECN: ecn.NotECT}).At; at%(10*ms) != 0 || at < now || at-now > 10*ms {
			t.Fatalf("sent at %v, it is released at %v", now, at)
		}
	}
	if longest < 4*ms {
		t.Errorf("the longest delay was %v", longest)
	}
}
