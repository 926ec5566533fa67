package link

import (
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn"
	"github.com/weir/weir/ecn/aqm"
)

func withLaw(t testing.TB, text string, rate unit.Rate) Config {
	t.Helper()
	a, err := aqm.Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	return Config{Rate: rate, AQM: a, PacketSize: 1000}
}

// flood offers a packet each millisecond, which fills 8 Mbit/s, for a span from
// the link's present. It returns how many arrived with each codepoint.
func flood(l *Link, span unit.Time, mark ecn.Codepoint) (arrived [4]float64, u Usage) {
	from := l.queue.at
	before := l.Meter(from)
	for now := from; now < from+span; now += ms {
		f := l.Offer(now, Packet{Size: 1000, ECN: mark})
		arrived[f.ECN] += float64(f.Copies)
	}
	return arrived, l.Meter(from + span).Since(before)
}

func TestClassicLawsDropWhatTheyCannotMark(t *testing.T) {
	for _, name := range []string{"red", "rem", "pi", "avq", "pid"} {
		for _, mark := range []ecn.Codepoint{ecn.NotECT, ecn.ECT0} {
			arrived, u := flood(New(withLaw(t, name, 7*unit.Mbit), 1), 10_000*ms, mark)
			if (u.Dropped > 0) != (mark == ecn.NotECT) || (u.Marked > 0) != (mark == ecn.ECT0) || arrived[ecn.CE] != float64(u.Marked) {
				t.Errorf("%s, given %v: %+v", name, mark, u)
			}
			within(t, name+"'s signals", float64(u.Dropped+u.Marked), u.Probability*float64(u.Offered), 0.1)
		}
	}
}

func TestPriceMarksOnlyWhatItMay(t *testing.T) {
	run := func(text string, mark ecn.Codepoint) [4]float64 {
		arrived, _ := flood(New(withLaw(t, text, 8*unit.Mbit), 1), 5000*ms, mark)
		return arrived
	}
	if n := run("price:count=true", ecn.NotECT); n[ecn.NotECT] != 5000 {
		t.Errorf("without ECN: %v", n)
	}
	if n := run("price", ecn.ECT0); n[ecn.CE] == 0 || n[ecn.ECT1] != 0 {
		t.Errorf("without the second mark: %v", n)
	}
	n := run("price:count=true", ecn.ECT0)
	within(t, "the share with the second mark", n[ecn.ECT1]/(n[ecn.ECT1]+n[ecn.ECT0]), 0.5, 0.06)
}

func TestALawOutlivesAChangeOfRate(t *testing.T) {
	l := New(withLaw(t, "price:utilization=0.5", 8*unit.Mbit), 1)
	_, u := flood(l, 1000*ms, ecn.ECT0)
	within(t, "the mean of a price that rises to 1 s", u.Price.Seconds(), 0.5, 0.01)

	l.Set(l.queue.at, withLaw(t, "price:utilization=0.5", 16*unit.Mbit))
	_, u = flood(l, 1000*ms, ecn.ECT0)
	within(t, "the price once the load matches", u.Price.Seconds(), 1, 0)

	l.Set(l.queue.at, withLaw(t, "price", 16*unit.Mbit))
	_, u = flood(l, 1000*ms, ecn.ECT0)
	within(t, "a new law's price", u.Price.Seconds(), 0, 0)
}

func TestALongSilenceCostsLittle(t *testing.T) {
	l := New(withLaw(t, "price", 7*unit.Mbit), 1)
	flood(l, 1000*ms, ecn.ECT0)
	counted := &countingMarker{Marker: l.law.marker}
	l.law.marker = counted
	if f := l.Offer(unit.Time(24*time.Hour), Packet{Size: 1000, ECN: ecn.ECT0}); f.ECN != ecn.ECT0 || counted.updates > 3000 {
		t.Errorf("%+v after %d updates", f, counted.updates)
	}
}

type countingMarker struct {
	aqm.Marker
	updates int
}

func (m *countingMarker) Update(s aqm.Sample) aqm.Signal {
	m.updates++
	return m.Marker.Update(s)
}

func TestOfferDoesNotAllocate(t *testing.T) {
	for _, law := range aqm.Laws() {
		l := New(withLaw(t, law.Name, 7*unit.Mbit), 1)
		l.Config.Buffer = 100 * unit.KB
		if n := testing.AllocsPerRun(1, func() { flood(l, 2000*ms, ecn.ECT0) }); n > 0 {
			t.Errorf("%s: %v allocations", law.Name, n)
		}
	}
}

func BenchmarkOffer(b *testing.B) {
	for _, law := range aqm.Laws() {
		b.Run(law.Name, func(b *testing.B) {
			config := withLaw(b, law.Name, unit.Gbit)
			config.Buffer = unit.MB
			l := New(config, 1)
			for now := unit.Time(0); b.Loop(); now += 7900 {
				l.Offer(now, Packet{Size: 1000, ECN: ecn.ECT0})
			}
		})
	}
}
