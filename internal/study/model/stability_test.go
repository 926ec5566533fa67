package model

import (
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"strings"
	"testing"
)

func stretch(t *testing.T, o Options, text string) Stretch {
	t.Helper()
	stretches, err := Stretches(parse(t, preamble+text), o)
	if err != nil {
		t.Fatal(err)
	}
	return stretches[0]
}

func stability(t *testing.T, o Options, text string) *Stability {
	t.Helper()
	s, err := stretch(t, o, text).Stability()
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func loop(t *testing.T, o Options, text string) *Loop {
	t.Helper()
	l, err := stretch(t, o, text).Loop()
	if err != nil {
		t.Fatal(err)
	}
	return l
}

var paper = Options{Paper: true}

func renoRED(flows int, rate, ms float64) string {
	return linkText("a", rate, aqmText("red:min=40,max=540,maxp=0.1,weight=0.0001")) + flowText(flows, "reno", ms, "")
}

func TestRenoREDVector(t *testing.T) {
	s := stretch(t, paper, renoRED(40, 10000, 80))
	near(t, "round trip", s.Flows[0].RTT.Seconds(), 0.0861555, 1e-5)
	near(t, "probability", s.Links[0].Forward.Probability, 0.00431106, 1e-5)
	got := loop(t, paper, renoRED(40, 10000, 80)).At(2i)[0]
	near(t, "the real part of L(2j)", real(got), -3.41275, 1e-5)
	near(t, "its imaginary part", imag(got), -2.41056, 1e-5)
}

// The table solves equation (30) of Low, Paganini and Doyle, for 8 to 15 packets
// a millisecond. Each pair is the critical delay in ms and the frequency in Hz.
func TestRenoREDCriticalDelays(t *testing.T) {
	for flows, row := range map[int][8][2]float64{
		20: {{58, 0.62}, {52, 0.70}, {46, 0.77}, {42, 0.85}, {39, 0.93}, {36, 1.00}, {33, 1.08}, {31, 1.16}},
		30: {{72, 0.55}, {64, 0.62}, {58, 0.69}, {53, 0.76}, {48, 0.83}, {44, 0.90}, {41, 0.97}, {39, 1.04}},
		40: {{84, 0.51}, {75, 0.58}, {67, 0.64}, {61, 0.71}, {56, 0.77}, {52, 0.83}, {48, 0.90}, {45, 0.96}},
		50: {{95, 0.48}, {84, 0.54}, {76, 0.60}, {69, 0.66}, {63, 0.72}, {58, 0.78}, {54, 0.84}, {50, 0.90}},
		60: {{104, 0.46}, {93, 0.52}, {83, 0.57}, {76, 0.63}, {69, 0.69}, {64, 0.75}, {59, 0.80}, {56, 0.86}},
	} {
		for i, want := range row {
			for _, o := range []Options{paper, {}} {
				what := fmt.Sprintf("%d flows, %d packets/ms, %+v", flows, 8+i, o)
				limit, err := stretch(t, o, renoRED(flows, float64(8000+1000*i), 60)).CriticalDelay()
				if err != nil || limit == nil {
					t.Fatalf("%s: no limit: %v", what, err)
				}
				near(t, what+": delay", 1000*limit.Value, want[0], 0.02)
				near(t, what+": frequency", limit.Frequency, want[1], 0.02)
			}
		}
	}
}

func TestFASTCriticalDelay(t *testing.T) {
	text := linkText("a", 2404, "") + flowText(1, "fast:exact=true,alpha=500,gamma=0.5", 100, "")
	near(t, "with the estimator", stability(t, paper, text).Delay.Value, 0.2655, 0.001)
	near(t, "without", stability(t, Options{Paper: true, NoEstimator: true}, text).Delay.Value, 0.2155, 0.001)
}

func TestFASTCriticalGain(t *testing.T) {
	for _, c := range []struct {
		tsend string
		o     Options
		want  float64
	}{{"10ms", paper, 0.122}, {"10ms", Options{}, 0.133}, {"20ms", paper, 0.114}, {"20ms", Options{}, 0.127}} {
		s := stability(t, c.o, linkText("a", 24038, "")+flowText(1, "fast:exact=true,alpha=100,gamma=0.13,tsend="+c.tsend, 100, ""))
		near(t, fmt.Sprintf("%s at %+v", s.ParameterName, c), s.Parameter.Value, c.want, 0.005)
		if s.Stable != (c.want > 0.13) || s.Stable != (s.Root == 0) {
			t.Errorf("%+v: stable is %v, with the root %v", c, s.Stable, s.Root)
		}
	}
}

func TestFASTMarginHardlyDependsOnGammaAtLowRates(t *testing.T) {
	for gamma, want := range map[string]float64{"0.5": 0.471, "1": 0.475} {
		s := stability(t, paper, linkText("a", 601, "")+flowText(1, "fast:exact=true,alpha=100,gamma="+gamma, 100, ""))
		near(t, "the gain at the phase crossover", 1/s.Gain.Factor, want, 0.005)
	}
}

// In continuous time the loop is alpha exp(-s d)/(s d), whatever the capacity.
func TestStaticLawIsStableBelowHalfPi(t *testing.T) {
	for _, ms := range []float64{40, 200} {
		s := stability(t, Options{Paper: true, NoEstimator: true},
			linkText("a", 90000, aqmText("price"))+flowText(50, "exponential:exact=true,xmax=2000", ms, ""))
		near(t, "critical alpha", s.Parameter.Value, math.Pi/2, 1e-4)
		near(t, "gain margin", s.Gain.Factor, math.Pi/2/0.8, 1e-4)
		near(t, "frequency", s.Gain.Frequency, 1000/ms/4, 1e-3)
		near(t, "phase margin", s.PhaseMargin, 90-0.8*180/math.Pi, 1e-3)
		if !s.Stable || s.Delay != nil {
			t.Errorf("stable is %v, with a critical delay of %+v", s.Stable, s.Delay)
		}
	}
}

func TestStaticLawMustCountItsBottlenecks(t *testing.T) {
	for m, want := range map[string]bool{"1": false, "3": true, "auto": true} {
		const cc = "exponential:exact=true,xmax=1600,ts=1ms,n=8,alpha=1.2"
		text := flowText(20, cc+",m="+m, 200, `path = ["a", "b", "c"]`)
		for _, name := range []string{"a", "b", "c"} {
			text += linkText(name, 30000, aqmText("price:count=true")) + flowText(5, cc, 200, fmt.Sprintf("path = [%q]", name))
		}
		if s := stability(t, Options{}, text); s.Stable != want || len(s.Nyquist.Loci) != 3 {
			t.Errorf("m=%s: stable is %v, with %d loci", m, s.Stable, len(s.Nyquist.Loci))
		}
	}
}

func TestPrimalDualNeedsItsBoundOnDelay(t *testing.T) {
	text := func(cc string, ms float64) string {
		return linkText("a", 12500, aqmText("price")) + flowText(50, cc, ms, "")
	}
	for cc, want := range map[string]bool{"primal-dual:exact=true": false, "primal-dual:exact=true,taubar=1s": true, "primal-dual": true} {
		if got := loop(t, Options{}, text(cc, 1000)).Stable(); got != want {
			t.Errorf("%s at 1 s: stable is %v", cc, got)
		}
	}
	// With a price near zero, and the round trip at its bound.
	s := stability(t, Options{Paper: true, NoEstimator: true}, text("primal-dual:exact=true,k=0.01", 200))
	near(t, "critical alpha", s.Parameter.Value, 0.845, 0.002)
}

func TestQueueDelayIsStable(t *testing.T) {
	if s := stability(t, Options{}, linkText("a", 250000, "")+flowText(32, "queue-delay:exact=true", 40, "")); !s.Stable {
		t.Errorf("it has the root %v", s.Root)
	}
}

func TestMemoryKeepsThePIDStable(t *testing.T) {
	for ms, want := range map[float64]float64{150: -2.28, 250: 0.71, 350: 1.70} {
		text := func(memory bool) string {
			return linkText("a", 4000, aqmText(fmt.Sprintf("pid:rtt=%gms,memory=%v", ms, memory))) + flowText(100, "reno", ms, "")
		}
		near(t, "the slowest root without memory", real(loop(t, paper, text(false)).SlowestRoot()), want, 0.01)
		// A triple root moves by the cube root of any error, here that of the sampled kernel.
		near(t, "the slowest root with memory", real(loop(t, paper, text(true)).SlowestRoot()), -3.5, 0.05)
		for _, o := range []Options{paper, {}} {
			if with, without := loop(t, o, text(true)).Stable(), loop(t, o, text(false)).Stable(); !with || without != (want < 0) {
				t.Errorf("%g ms, %+v: stable is %v with memory and %v without", ms, o, with, without)
			}
		}
	}
}

func TestLoopsWithoutAModelSayWhy(t *testing.T) {
	plain := linkText("a", 10000, "")
	for want, text := range map[string]string{
		"whole steps":      plain + flowText(1, "vegas", 50, ""),
		"freezes":          plain + flowText(1, "fast:freeze=true", 50, ""),
		"no feedback loop": plain + flowText(1, "fast", 50, `limit = "1Mbit"`),
		"standing queue":   plain + flowText(1, "fast", 50, "") + flowText(1, "fast", 50, "reverse = true"),
		"runs avq":         linkText("a", 10000, aqmText("avq")) + flowText(10, "reno", 50, ""),
	} {
		if _, err := stretch(t, Options{}, text).Stability(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestEigenvaluesMakeTheMatrixSingular(t *testing.T) {
	for seed := range uint64(50) {
		size := 1 + int(seed%7)
		build := func(shift complex128) matrix {
			random, m := rand.New(rand.NewPCG(seed, 0)), zeros(size)
			for i := range m {
				for j := range m {
					m[i][j] = complex(random.NormFloat64(), random.NormFloat64())
				}
				m[i][i] -= shift
			}
			return m
		}
		product := re(1)
		for _, v := range build(0).eigenvalues() {
			product *= v
			if d := cmplx.Abs(build(v).divide(nil)); d > 1e-6 {
				t.Errorf("seed %d: %v leaves a determinant of %g", seed, v, d)
			}
		}
		if d := build(0).divide(nil); cmplx.Abs(product/d-1) > 1e-9 {
			t.Errorf("seed %d: the eigenvalues multiply to %v, and the determinant is %v", seed, product, d)
		}
	}
}
