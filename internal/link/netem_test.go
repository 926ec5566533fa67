package link

import (
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn"
)

func TestNetemLinesAreReadAsTcReadsThem(t *testing.T) {
	const milli = time.Millisecond
	for line, want := range map[string]Config{
		"qdisc netem 8001: dev eth0 root refcnt 2 limit 9": {Netem: &Netem{Limit: 9}},
		"": {Netem: &Netem{Limit: 1000}},
		"sudo tc qdisc add dev eth0 root netem delay 100ms 10ms 25% \\\n rate 50mbit limit 50": {
			Delay: 100 * milli, Jitter: 10 * milli, JitterDistribution: Uniform, Rate: 50 * unit.Mbit,
			Netem: &Netem{Limit: 50, Shapes: true, DelayCorrelation: 0.25},
		},
		"del 2000 1MS dist normal dup 1 corrupt 2% 50% rate 2Mbps": {
			Delay: 2 * milli, Jitter: milli, JitterDistribution: Normal, Duplicate: 0.01, Corrupt: 0.02, Rate: 16 * unit.Mbit,
			Netem: &Netem{Limit: 1000, Shapes: true, CorruptCorrelation: 0.5},
		},
		"latency 1s reorder 25% 50% gap 5 drop random 1% 25% ecn slot 1ms 5ms rate 1kibit 0": {
			Delay: time.Second, Loss: 0.01, Release: milli, ReleaseJitter: 4 * milli, Rate: 1024,
			Netem: &Netem{Limit: 1000, Shapes: true, ECN: true, Early: 0.25, EarlyCorrelation: 0.5, Gap: 5, LossCorrelation: 0.25},
		},
	} {
		got := netem(t, line)
		got.Netem.Options = nil
		if !reflect.DeepEqual(got, want) {
			t.Errorf("%s:\ngot  %+v %+v\nwant %+v %+v", line, got, got.Netem, want, want.Netem)
		}
	}
}

var badNetemLines = map[string]string{
	"jitter 5ms":                      "jitter: not an option",
	"delay":                           "delay: needs a value",
	"delay 100 ms":                    "ms: not an option",
	"delay -1ms":                      "not a time",
	"loss 101%":                       "not a percentage",
	"loss state 60% 1% 1% 1% 60%":     "over 100%",
	"rate 50m":                        "not a rate",
	"rate 1mbit 20":                   "packet overhead",
	"slot 1ms 2ms packets 5":          "packets or bytes",
	"slot distribution normal 1ms 1s": "slot's distribution",
	"seed 7":                          "scenario's seed",
	"reorder 5%":                      "needs one",
	"delay 5ms distribution normal":   "a jitter",
	"delay 5ms 1ms distribution mine": "unknown distribution",
	"ecn":                             "needs some",
}

func TestWhatCannotBeHonouredIsNamed(t *testing.T) {
	for line, want := range badNetemLines {
		if _, err := ParseNetem(line); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", line, err, want)
		}
	}
}

func FuzzParseNetem(f *testing.F) {
	for line := range badNetemLines {
		f.Add(line)
	}
	f.Fuzz(func(t *testing.T, line string) {
		if c, err := ParseNetem(line); err == nil && slices.Min(stream(c, 50, time.Millisecond)) < -1 {
			t.Error("a packet arrived before it left")
		}
	})
}

func TestNetemsLimitCountsPacketsThatAreOnlyDelayed(t *testing.T) {
	loss, _ := lossAndRun(stream(netem(t, "delay 100ms limit 25"), 10_000, time.Millisecond))
	within(t, "loss", loss, 0.75, 0.001)
}

func TestNetemsJitterReordersOnlyWithoutItsRate(t *testing.T) {
	for line, reorders := range map[string]bool{"delay 50ms 20ms": true, "delay 50ms 20ms rate 100mbit": false} {
		if share := overtaken(stream(netem(t, line), 10_000, time.Millisecond), time.Millisecond); share > 0 != reorders {
			t.Errorf("%s: %.2f of packets were overtaken", line, share)
		}
	}
}

func TestNetemSendsEveryFifthPacketEarly(t *testing.T) {
	for i, delay := range stream(netem(t, "delay 10ms reorder 100% gap 5"), 100, time.Millisecond) {
		if early := i%5 == 4; early != (delay == 0) {
			t.Fatalf("packet %d took %v", i, delay)
		}
	}
}

func TestAnEarlyPacketStillWaitsForARateThatIsNotNetems(t *testing.T) {
	c := netem(t, "delay 10ms reorder 100%")
	c.Rate = 8 * unit.Mbit
	if got, want := stream(c, 2, 0), []time.Duration{time.Millisecond, 2 * time.Millisecond}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestNetemsLimitCountsWhatALawHolds(t *testing.T) {
	c := underLaw(t, "codel")
	c.Netem = netem(t, "limit 10").Netem
	l := New(c, 1)
	for range 30 {
		l.Defer(0, Packet{Size: 1500}, func(Fate) {})
	}
	if l.Counters.Overflowed != 20 {
		t.Errorf("%+v", l.Counters)
	}
}

func TestJitterDoesNotSmearASlot(t *testing.T) {
	arrivals := map[time.Duration]bool{}
	for i, delay := range stream(netem(t, "delay 20ms 5ms slot 40ms 60ms"), 1000, time.Millisecond) {
		arrivals[time.Duration(i)*time.Millisecond+delay] = true
	}
	if len(arrivals) > 27 {
		t.Errorf("a second's packets arrived at %d moments", len(arrivals))
	}
}

func TestNetemMarksInPlaceOfLosingWhereItCan(t *testing.T) {
	l := New(netem(t, "loss 100% ecn"), 1)
	if capable, plain := l.Offer(0, Packet{ECN: ecn.ECT0}), l.Offer(0, Packet{}); capable.ECN != ecn.CE || plain.Copies != 0 {
		t.Errorf("got %+v and %+v", capable, plain)
	}
}

func TestALonePacketWaitsForAWholeSlot(t *testing.T) {
	for i, delay := range stream(netem(t, "delay 15ms slot 10ms"), 10, 37*time.Millisecond) {
		if delay != 25*time.Millisecond {
			t.Fatalf("packet %d took %v", i, delay)
		}
	}
}

func TestNetemLosesPacketsBeforeTheyUseTheDevice(t *testing.T) {
	c := netem(t, "loss 100%")
	c.Rate = unit.Mbit
	l := New(c, 1)
	l.Offer(0, Packet{Size: 1500})
	if u := l.Meter(1000 * ms).Since(Meter{}); u.Lost != 1 || u.Carried != 0 {
		t.Errorf("got %+v", u)
	}
}
