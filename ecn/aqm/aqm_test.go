package aqm

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/tuning"
)

const ms = time.Millisecond

// linkOf is a link of so many 1000-byte packets a second.
func linkOf(packets unit.Rate) Link { return Link{Rate: 8000 * packets, PacketSize: 1000} }

func start(t *testing.T, text string, l Link) Marker {
	t.Helper()
	a, err := Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	return a.New(l)
}

// near checks a figure that is known to five digits.
func near(t *testing.T, what string, got, want float64) {
	t.Helper()
	if !(math.Abs(got-want) <= 1e-4*math.Abs(want)) {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func TestPriceIsTheDelayOfAVirtualQueue(t *testing.T) {
	m := start(t, "price:count=true", linkOf(250_000))
	m.(*price).price = 0.02
	s := m.Update(Sample{Elapsed: 5 * ms, Arrived: 1250 * 1000})
	near(t, "the price", s.Price.Seconds(), 0.0202632)
	near(t, "the probability", s.Probability, 0.130618)
	if !s.Count || s.Drop {
		t.Errorf("%+v, want the second mark and no drops", s)
	}
	s = m.Update(Sample{Elapsed: time.Hour})
	if s != (Signal{}) {
		t.Errorf("after an idle hour: %+v", s)
	}
	s = m.Update(Sample{Elapsed: 5 * ms, Arrived: 2375 * 1000})
	near(t, "the price after idling, which earns no credit,", s.Price.Seconds(), 0.005)
	s = m.Update(Sample{Elapsed: time.Hour, Arrived: 2000 * unit.GB})
	near(t, "the price after an hour's overload", s.Price.Seconds(), 3)
}

func TestREDIsGentle(t *testing.T) {
	m := start(t, "red:min=10,max=30,weight=1", linkOf(1000))
	for queue, want := range map[unit.Bytes]float64{5: 0, 20: 0.05, 30: 0.1, 45: 0.55, 90: 1} {
		near(t, "the probability", m.Update(Sample{Elapsed: ms, Queue: queue * 1000}).Probability, want)
	}
}

func TestREDSparesAnEmptyQueue(t *testing.T) {
	m := start(t, "red", linkOf(1000))
	m.Update(Sample{Elapsed: time.Minute, Queue: unit.MB})
	near(t, "the probability at an empty queue", m.Update(Sample{Elapsed: ms}).Probability, 0)
	near(t, "and at a short one", m.Update(Sample{Elapsed: ms, Queue: 1000}).Probability, 1)
}

func TestREDFollowsItsLink(t *testing.T) {
	m := start(t, "red", linkOf(1000))
	near(t, "min on a slow link", tuning.LinkLaw(m).(tuning.RED).Min, 5)
	m.SetLink(linkOf(100_000))
	law := tuning.LinkLaw(m).(tuning.RED)
	near(t, "min", law.Min, 250)
	near(t, "max", law.Max, 750)
	near(t, "the weight", law.Weight, 1e-5)
}

func TestPIDDesign(t *testing.T) {
	for rtt, want := range map[string][]float64{ // P, A1, A2, B1, H and the sum of the kernel
		"150ms": {0.0392157, -8.96359, -7.28291, -83265.3, 5.14920e-4, 3.33709e-4, 0.386366e-4, -0.6168},
		"250ms": {0.0162602, -2.36511, -4.28677, -81322.3, 5.27223e-4, 4.22822e-4, 0.764025e-4, -1.9850},
		"350ms": {0.0088106, -0.939794, -3.01909, -80711.1, 5.31216e-4, 4.43684e-4, 0.926875e-4, -3.6995},
	} {
		d := tuning.LinkLaw(start(t, "pid:rtt="+rtt, linkOf(4000))).(tuning.PID)
		sum := 0.0
		for _, weight := range d.Kernel {
			sum += weight
		}
		for i, got := range []float64{d.P, d.A1, d.A2, d.B1, d.H[0], d.H[1], d.H[2], sum} {
			near(t, "at "+rtt+", a figure", got, want[i])
		}
	}
}

func TestPIDFeedback(t *testing.T) {
	for params, want := range map[string]float64{
		"memory=true":          0.045757,
		"memory=false":         0.050783,
		"memory=false,form=pd": 0.049754,
		"memory=false,form=pi": 0.046920,
		"memory=false,form=p":  0.045890,
	} {
		m := start(t, "pid:"+params, linkOf(4000)).(*pid)
		for j := range m.past {
			m.past[j] = m.law.P + 0.01
		}
		near(t, params, m.feedback([3]float64{2, 20, 100}), want)
	}
}

func TestPIDDoesNotWindUpWhileIdle(t *testing.T) {
	after := func(idle int) float64 {
		m := start(t, "pid", linkOf(4000))
		for range idle {
			m.Update(Sample{Elapsed: 2 * ms})
		}
		return m.Update(Sample{Elapsed: 2 * ms, Queue: 100 * 1000}).Probability
	}
	near(t, "the answer to a queue after a long idle time", after(20_000), after(2000))
}

// A router's samples come late, and a law must then do as much as in the periods missed.
func TestLawsTakeLateSamples(t *testing.T) {
	for _, text := range []string{"price", "red:min=100", "rem", "pi", "avq", "pid:memory=false"} {
		run := func(step time.Duration) (s Signal) {
			l := linkOf(4000)
			m := start(t, text, l)
			for range 4 * time.Second / step {
				s = m.Update(Sample{Elapsed: step, Arrived: (1.02 * l.Rate).In(step), Queue: 200 * 1000})
			}
			return s
		}
		if prompt, late := run(2*ms).Probability, run(20*ms).Probability; math.Abs(late-prompt) > 0.02*prompt {
			t.Errorf("%s marks %v when prompt and %v when late", text, prompt, late)
		}
	}
}

func TestParseNamesTheMistake(t *testing.T) {
	for text, want := range map[string]string{
		"blue":                "choose from droptail, price, red",
		"droptail:min=1":      "it takes none",
		"price:utilization=2": "a number from 0.01 to 1",
		"red:min=9,max=3":     "max must be above min",
		"pi:a=1e-6":           "a must be at least b",
		"pid:form=id":         "one of p, pi, pd, pid",
		"rem:period=2":        "a time with its unit",
	} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", text, err, want)
		}
	}
}

// Whatever parses must give probabilities.
func FuzzParse(f *testing.F) {
	for _, law := range Laws() {
		f.Add(law.Name)
		for _, p := range law.Params {
			f.Add(law.Name + ":" + p.Name + "=0")
			f.Add(law.Name + ":" + p.Name + "=1")
		}
	}
	f.Fuzz(func(t *testing.T, text string) {
		a, err := Parse(text)
		if err != nil || a.New == nil {
			return
		}
		m := a.New(linkOf(4000))
		for i, size := range []unit.Bytes{0, unit.GB, 1000, 0, unit.MB} {
			s := m.Update(Sample{Elapsed: m.Period() << (4 * i), Arrived: size, Queue: size})
			if !(s.Probability >= 0 && s.Probability <= 1) || m.Period() <= 0 {
				t.Fatalf("%+v, every %v", s, m.Period())
			}
			m.SetLink(linkOf(unit.Rate(10 + size)))
		}
	})
}
