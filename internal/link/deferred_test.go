package link

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn"
	"github.com/weir/weir/ecn/aqm"
)

// underLaw is a link that sends a full packet each millisecond.
func underLaw(t *testing.T, law string) Config {
	t.Helper()
	algorithm, err := aqm.Parse(law)
	if err != nil {
		t.Fatal(err)
	}
	return Config{Rate: 12 * unit.Mbit, Buffer: 1000 * 1500, AQM: algorithm}
}

// RFC 8289 section 3.3: the first signal comes an interval after the wait passes
// the target, and each gap is the interval over the root of the count.
func TestCoDelSignalsByItsControlLaw(t *testing.T) {
	for _, mark := range []ecn.Codepoint{ecn.NotECT, ecn.ECT0} {
		l := New(underLaw(t, "codel"), 1)
		var now unit.Time
		var signals []unit.Time
		for range 900 {
			l.Defer(0, Packet{Size: 1500, ECN: mark}, func(f Fate) {
				if f.Copies == 0 || f.ECN == ecn.CE {
					signals = append(signals, now)
				}
			})
		}
		for now = l.Deadline(); now < 600*ms; now = l.Deadline() {
			l.Expire(now)
		}
		due := 105.0
		for count, at := range signals {
			if want := unit.Time(math.Ceil(due)) * ms; at != want {
				t.Fatalf("%v: signal %d came at %v, want %v", mark, count, at, want)
			}
			due += 100 / math.Sqrt(float64(count+1))
		}
		if dropped := l.Counters.Dropped; len(signals) != 10 || dropped > 0 != (mark == ecn.NotECT) {
			t.Errorf("%v: %d signals, of which %d were drops", mark, len(signals), dropped)
		}
	}
}

func TestFQCoDelSharesByBytesAndSparesAThinFlow(t *testing.T) {
	l := New(underLaw(t, "fq_codel"), 1)
	var delivered [3]unit.Bytes
	var thinWait time.Duration
	offer := func(now unit.Time, flow uint64, size unit.Bytes) {
		l.Defer(now, Packet{Size: size, Flow: flow}, func(f Fate) {
			delivered[flow] += size * unit.Bytes(f.Copies)
			if flow == 2 {
				thinWait = max(thinWait, f.At.Sub(now))
			}
		})
	}
	for now := unit.Time(0); now < 20_000*ms; now += ms / 4 {
		offer(now, 0, 1500) // four times the link
		offer(now, 1, 300)  // four fifths of it
		if now%(20*ms) == 0 {
			offer(now, 2, 200)
		}
	}
	within(t, "the ratio of the bulk flows", float64(delivered[0])/float64(delivered[1]), 1, 0.02)
	if delivered[2] != 200_000 || thinWait > 3*time.Millisecond || l.Counters.Overflowed == 0 {
		t.Errorf("the thin flow got %v through, and waited up to %v; %+v", delivered[2], thinWait, l.Counters)
	}
}

func TestPIEHoldsItsTargetAgainstOverloadAndMarksOnlyWhileThatIsMild(t *testing.T) {
	for _, c := range []struct {
		gap    unit.Time
		mark   ecn.Codepoint
		marked bool
	}{{950_000, ecn.NotECT, false}, {700_000, ecn.NotECT, false}, {700_000, ecn.ECT0, true}} {
		l := New(underLaw(t, "pie"), 1)
		var settled Meter
		for now := unit.Time(0); now < 60_000*ms; now += c.gap {
			l.Defer(now, Packet{Size: 1500, ECN: c.mark}, func(Fate) {})
			if settled.at == 0 && now > 20_000*ms {
				settled = l.Meter(now)
			}
		}
		u := l.Meter(60_000 * ms).Since(settled)
		within(t, "the wait", u.DelayMean.Seconds(), 0.015, 0.1)
		if u.Utilization < 0.99 || u.Marked > 0 || l.Counters.Marked > 0 != c.marked {
			t.Errorf("%+v: %+v", c, u)
		}
	}
}

// Whatever the laws and however they change, each packet is settled once, in the future, and counted.
func TestEveryDeferredPacketIsSettledOnce(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	laws := []string{"codel", "fq_codel", "fq_codel:flows=3,ecn=false", "pie", "droptail", "red"}
	l, now, waiting := New(Config{}, 1), unit.Time(0), 0
	const packets = 100_000
	for i := range packets {
		now += unit.Time(random.Int64N(int64(ms)))
		if i%2000 == 0 {
			c := underLaw(t, laws[random.IntN(len(laws))])
			c.Buffer, c.Loss, c.Handover, c.HandoverRate = 100*1500, 0.01, 300*time.Millisecond, 6*unit.Mbit
			l.Set(now, c)
		}
		p, sent := Packet{Size: unit.Bytes(100 + random.IntN(1400)), ECN: ecn.Codepoint(random.IntN(3)), Flow: random.Uint64N(9)}, now
		done := func(f Fate) {
			waiting--
			if f.Copies > 0 && f.At <= sent {
				t.Fatalf("a packet sent at %v arrived at %v", sent, f.At)
			}
		}
		waiting++
		if l.Defers() {
			l.Defer(now, p, done)
		} else {
			done(l.Offer(now, p))
		}
	}
	if backlog := l.Backlog(now.Add(time.Minute)); waiting != 0 || backlog != 0 || l.Counters.offered() != packets || l.Counters.Dropped == 0 {
		t.Errorf("%d packets and %v are left; %+v", waiting, backlog, l.Counters)
	}
}
