package link

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
)

// stream offers a packet at each gap, and returns the delay of each, or -1 if it was lost.
func stream(c Config, packets int, gap time.Duration) (delays []time.Duration) {
	l := New(c, 1)
	for i := range packets {
		now := unit.Time(i) * unit.Time(gap)
		delay := time.Duration(-1)
		if f := l.Offer(now, Packet{Size: 1000}); f.Copies > 0 {
			delay = f.At.Sub(now)
		}
		delays = append(delays, delay)
	}
	return delays
}

func lossAndRun(delays []time.Duration) (loss, run float64) {
	var lost, runs float64
	for i, d := range delays {
		if d < 0 {
			lost++
			if i == 0 || delays[i-1] >= 0 {
				runs++
			}
		}
	}
	return lost / float64(len(delays)), lost / runs
}

// overtaken returns the share of packets that arrive after one that was sent later.
func overtaken(delays []time.Duration, gap time.Duration) (share float64) {
	earliest := time.Duration(math.MaxInt64)
	for i, d := range slices.Backward(delays) {
		at := time.Duration(i)*gap + d
		if at > earliest {
			share += 1 / float64(len(delays))
		}
		earliest = min(earliest, at)
	}
	return share
}

func meanAndDeviation(delays []time.Duration) (mean, deviation float64) {
	var squares float64
	for _, d := range delays {
		mean += d.Seconds() / float64(len(delays))
		squares += d.Seconds() * d.Seconds() / float64(len(delays))
	}
	return mean, math.Sqrt(squares - mean*mean)
}

func netem(t *testing.T, line string) Config {
	t.Helper()
	c, err := ParseNetem(line)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestLossesComeInRunsAtTheSameOverallRate(t *testing.T) {
	for _, c := range []struct {
		Config
		loss, run float64
	}{
		{Config{Loss: 0.05, LossRun: 20}, 0.05, 20},
		{Config{Loss: 0.3, LossRun: 2.5}, 0.3, 2.5},
		{netem(t, "loss gemodel 1% 10%"), 1.0 / 11, 10},
		{netem(t, "loss gemodel 5%"), 0.05, 1 / 0.95},
		{netem(t, "loss state 2% 25%"), 2.0 / 27, 4},
	} {
		loss, run := lossAndRun(stream(c.Config, 500_000, time.Microsecond))
		within(t, "loss", loss, c.loss, 0.08)
		within(t, "run", run, c.run, 0.08)
		within(t, "the stated loss", c.Loss, c.loss, 0.001)
	}
}

func TestFadesLastATimeWhateverTheTraffic(t *testing.T) {
	c := Config{Fade: 20 * time.Millisecond, FadeEvery: 200 * time.Millisecond}
	sparse, dense := stream(c, 200_000, time.Millisecond), stream(c, 400_000, time.Millisecond/2)
	loss, run := lossAndRun(sparse)
	within(t, "loss", loss, 0.1, 0.1)
	within(t, "run", run, 20, 0.1)
	for i := range sparse {
		if sparse[i] != dense[2*i] {
			t.Fatalf("at %d ms, the fade depends on the traffic", i)
		}
	}
}

func TestJitterWithADistributionSpreadsAndReorders(t *testing.T) {
	// The deviations of the last two are those of tc's own tables, which are cut off.
	for d, deviation := range map[Distribution]float64{Uniform: 1 / math.Sqrt(3), Normal: 1, Pareto: 0.82, ParetoNormal: 0.83} {
		delays := stream(Config{Delay: 100 * time.Millisecond, Jitter: 10 * time.Millisecond, JitterDistribution: d}, 100_000, time.Millisecond)
		mean, got := meanAndDeviation(delays)
		within(t, string(d)+" mean", mean, 0.1, 0.01)
		within(t, string(d)+" deviation", got, deviation*0.01, 0.03)
		if share := overtaken(delays, time.Millisecond); share < 0.4 {
			t.Errorf("%s: only %.2f of packets were overtaken", d, share)
		}
	}
}

func TestBatchesLeaveAtRandomGaps(t *testing.T) {
	const gap = 100 * time.Microsecond
	var releases []time.Duration
	for i, d := range stream(Config{Release: 2 * time.Millisecond, ReleaseJitter: 8 * time.Millisecond}, 200_000, gap) {
		releases = append(releases, time.Duration(i)*gap+d)
	}
	var gaps []time.Duration
	releases = slices.Compact(releases)
	for i := range releases[1:] {
		gaps = append(gaps, releases[i+1]-releases[i])
	}
	mean, deviation := meanAndDeviation(gaps)
	within(t, "mean gap", mean, 0.006, 0.03)
	within(t, "deviation", deviation, 0.008/math.Sqrt(12), 0.05)
	if slices.Min(gaps) < 2*time.Millisecond || slices.Max(gaps) > 10*time.Millisecond {
		t.Errorf("gaps from %v to %v", slices.Min(gaps), slices.Max(gaps))
	}
}

func TestHandoversJumpWithinTheirRangesAndKeepOrder(t *testing.T) {
	c := Config{
		Rate: 100 * unit.Mbit, Delay: 20 * time.Millisecond,
		Handover: time.Second, HandoverOutage: 10 * time.Millisecond, HandoverRate: 40 * unit.Mbit, HandoverDelay: 30 * time.Millisecond,
	}
	delays := stream(c, 100_000, time.Millisecond)
	loss, run := lossAndRun(delays)
	within(t, "loss", loss, 0.0099, 0.001)
	within(t, "run", run, 10, 0.001)
	l, before := New(c, 1), Meter{}
	l.Meter(0)
	var rates []unit.Rate
	var settled []time.Duration
	for second := range 100 {
		now := l.Meter(unit.Time(second+1) * unit.Time(time.Second))
		rates, before = append(rates, now.Since(before).Capacity.Over(time.Second)), now
		settled = append(settled, delays[1000*second+500])
	}
	within(t, "the lowest rate", float64(slices.Min(rates)), 41e6, 0.03)
	within(t, "the highest rate", float64(slices.Max(rates)), 100e6, 0.001)
	within(t, "the longest delay", slices.Max(settled).Seconds(), 0.0495, 0.02)
	var last time.Duration
	for i, d := range delays {
		if at := time.Duration(i)*time.Millisecond + d; d >= 0 && at < last {
			t.Fatalf("packet %d overtook another", i)
		} else if d >= 0 {
			last = at
		}
	}
}

func TestADelayTraceRepeats(t *testing.T) {
	trace, err := ReadDelayTrace(strings.NewReader("# time, delay\n1000 20\n1100,25.5\r\n\n1200, 21 # last\n"))
	if err != nil {
		t.Fatal(err)
	}
	const milli = time.Millisecond
	want := []time.Duration{20 * milli, 25500 * time.Microsecond, 21 * milli, 20 * milli}
	if got := stream(Config{Delay: trace.Least(), DelayTrace: trace}, 4, 100*milli); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	for text, want := range map[string]string{"0 1\n0 2": "line 2", "0 1\n5": "line 2", "0 -1": "line 1", "0 nan": "line 1", "0 20,5\n": "line 1", "0 1": "two lines"} {
		if _, err := ReadDelayTrace(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v", text, err)
		}
	}
}

func TestEachFlowCanHaveItsOwnPolicer(t *testing.T) {
	for perFlow, want := range map[bool]float64{false: 1e3, true: 200e3} {
		l := New(Config{Police: 8 * unit.Mbit, PoliceBurst: 2000, PolicePerFlow: perFlow}, 1)
		for i := range 400_000 { // each of 200 flows offers twice the rate, for a second
			l.Offer(unit.Time(i)*2500, Packet{Size: 1000, Flow: uint64(i % 200)})
		}
		within(t, "delivered", float64(l.Counters.Delivered), want, 0.01)
	}
}

func TestTransitIsAStableSort(t *testing.T) {
	type item struct {
		at     unit.Time
		serial int
	}
	var transit Transit[item]
	var want []item
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 20_000 {
		if random.IntN(100) < 52 || len(want) == 0 {
			next := item{unit.Time(i/10 + random.IntN(40)), i}
			transit.Add(next.at, next)
			place, _ := slices.BinarySearchFunc(want, next.at+1, func(a item, at unit.Time) int { return int(a.at - at) })
			want = slices.Insert(want, place, next)
			continue
		}
		if at, got := transit.Next(), transit.Take(); got != want[0] || at != got.at {
			t.Fatalf("took %v at %v, want %v", got, at, want[0])
		}
		want = want[1:]
	}
}
