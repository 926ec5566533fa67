package sim

import (
	"slices"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/link"
	"github.com/weir/weir/transport/stats"
)

const (
	bbr1 = "bbr:version=1"
	bbr3 = "bbr:version=3"
)

// deepPath is 50 Mbit/s and 40 ms, with a buffer that BBR does not fill.
var deepPath = with(path(50*unit.Mbit, 40*ms), func(c *LinkConfig) { c.Buffer *= 4 })

func eachBBR(t *testing.T, test func(t *testing.T, spec string)) {
	for _, spec := range []string{bbr1, bbr3} {
		t.Run(spec, func(t *testing.T) {
			t.Parallel()
			test(t, spec)
		})
	}
}

// newBBRCase is a bulk flow whose faults are all on the way to the receiver.
func newBBRCase(t *testing.T, spec string, up LinkConfig) *bottleneck {
	s := newSeededCase(t, 1, up, path(up.Rate, 2*up.Delay), FlowConfig{Upload: Endless, Light: true, Controller: controller(t, spec)})
	return &bottleneck{s, []*Flow{s.Flow}}
}

// spell is a time for which a sender stayed in one state.
type spell[T comparable] struct {
	state        T
	from, length time.Duration
}

// spells runs until the given time, and looks at the sender every millisecond.
func spells[T comparable](s *testCase, until time.Duration, state func(stats.Conn) T) (all []spell[T]) {
	for now := s.Now(); now < until; now += ms {
		s.Run(now)
		if st := state(s.Client.Stats()); len(all) == 0 || all[len(all)-1].state != st {
			all = append(all, spell[T]{state: st, from: now})
		}
		all[len(all)-1].length += ms
	}
	return all
}

func modeOf(s stats.Conn) string { return s.Mode }

func (s *testCase) runUntilMode(mode string, deadline time.Duration) {
	s.t.Helper()
	if !s.RunUntil(deadline, func() bool { return s.Client.Stats().Mode == mode }) {
		s.t.Fatalf("the mode is %s at %v, and never %s", s.Client.Stats().Mode, s.Now(), mode)
	}
}

func dropped(u link.Usage) float64 { return float64(u.Dropped) / float64(u.Offered) }

func TestBBRFindsTheRateInStartupAndDrainsItsQueue(t *testing.T) {
	eachBBR(t, func(t *testing.T, spec string) {
		b := newBBRCase(t, spec, deepPath)
		// After the handshake, 10 packets double 4 times to fill the pipe, and 3 rounds show the plateau.
		b.runUntilMode("drain", 20*40*ms)
		expect(t, b.Client.Stats().DeliveryRate > 47*unit.Mbit, "Startup ended at %v", b.Client.Stats().DeliveryRate)
		b.RunUntil(b.Now()+5*40*ms, func() bool { return b.Client.Stats().Mode != "drain" })
		st, n := b.Client.Stats(), b.up.Counters()
		expect(t, st.Mode != "drain" && st.InFlight < deepPath.Rate.In(44*ms), "%v in flight in mode %s", st.InFlight, st.Mode)
		expect(t, n.MaxQueue > 30*ms && n.MaxQueue < 90*ms && n.Overflowed == 0, "link %+v", n)
	})
}

func TestBBR1CyclesItsGain(t *testing.T) {
	b := newBBRCase(t, bbr1, deepPath)
	b.Run(2 * second)
	phases := spells(b.testCase, 6*second, func(s stats.Conn) int { return int(4*s.PacingRate/deepPath.Rate + 0.5) })
	phases = phases[slices.IndexFunc(phases[1:], func(p spell[int]) bool { return p.state == 5 })+1 : len(phases)-1]
	expect(t, len(phases) > 30, "only %d phases", len(phases))
	for i, p := range phases {
		want := []struct {
			quarters    int
			least, most time.Duration
		}{{5, 40 * ms, 60 * ms}, {3, 20 * ms, 43 * ms}, {4, 6 * 40 * ms, 6 * 43 * ms}}[i%3]
		expect(t, p.state == want.quarters && p.length >= want.least && p.length <= want.most, "%+v, want %+v", p, want)
	}
}

func TestBBR3ProbesEveryTwoOrThreeSeconds(t *testing.T) {
	b := newBBRCase(t, bbr3, deepPath)
	b.runUntilMode("refill", 5*second)
	phases := spells(b.testCase, 10*second, modeOf)
	expect(t, len(phases) > 8, "only %d phases", len(phases))
	for i, p := range phases[:len(phases)-1] {
		want := []struct {
			mode        string
			least, most time.Duration
		}{{"refill", 39 * ms, 45 * ms}, {"probe-up", 3 * 40 * ms, 300 * ms}, {"probe-down", 40 * ms, 600 * ms}, {"cruise", 1400 * ms, 3 * second}}[i%4]
		expect(t, p.state == want.mode && p.length >= want.least && p.length <= want.most, "%+v, want %+v", p, want)
	}
}

func TestBBRProbesTheRoundTripEveryTenSeconds(t *testing.T) {
	eachBBR(t, func(t *testing.T, spec string) {
		b := newBBRCase(t, spec, deepPath)
		b.Run(second)
		type state struct {
			probing bool
			window  unit.Bytes
		}
		probes := slices.DeleteFunc(spells(b.testCase, 35*second, func(s stats.Conn) state {
			if s.Mode != "probe-rtt" {
				return state{}
			}
			return state{true, s.Window}
		}), func(p spell[state]) bool { return !p.state.probing })
		want := map[string]unit.Bytes{bbr1: 4 * 1500, bbr3: deepPath.Rate.In(40*ms) / 2}[spec]
		expect(t, len(probes) == 3, "%+v", probes)
		for _, p := range probes {
			expect(t, p.length > 200*ms && p.length < 300*ms && p.state.window > want*9/10 && p.state.window < want*11/10, "%+v, want a window of %v", p, want)
		}
	})
}

func TestBBRFollowsThePath(t *testing.T) {
	eachBBR(t, func(t *testing.T, spec string) {
		for name, change := range map[string]func(*LinkConfig){
			"a faster link":  func(c *LinkConfig) { c.Rate *= 2 },
			"a slower link":  func(c *LinkConfig) { c.Rate /= 2 },
			"a longer route": func(c *LinkConfig) { c.Delay += 100 * ms },
		} {
			b := newBBRCase(t, spec, deepPath)
			b.At(3*second, func() { b.up.Change(change) })
			u, _ := b.measure(22*second, 30*second)
			after := with(deepPath, change)
			expect(t, u.Utilization > 0.92 && u.DelayMean < after.Delay, "%s: %.1f%% used, a queue of %v", name, 100*u.Utilization, u.DelayMean)
		}
	})
}

func TestBBRKeepsItsRateUnderRandomLoss(t *testing.T) {
	for _, c := range []struct {
		spec        string
		loss        float64
		least, most float64
	}{
		{bbr1, 0.01, 0.93, 1}, {bbr1, 0.05, 0.90, 1},
		{bbr3, 0.001, 0.90, 1}, {bbr3, 0.01, 0.5, 1},
		{bbr3, 0.05, 0.01, 0.3}, // which is over its threshold of 2%
	} {
		b := newBBRCase(t, c.spec, with(deepPath, func(l *LinkConfig) { l.Loss = c.loss }))
		u, _ := b.measure(5*second, 25*second)
		expect(t, b.up.Counters().Lost > 50 && u.Utilization > c.least && u.Utilization <= c.most, "%+v: %.1f%% used", c, 100*u.Utilization)
	}
}

func TestBBR1KeepsToAPolicersRate(t *testing.T) {
	b := newBBRCase(t, bbr1, with(deepPath, func(c *LinkConfig) { c.Police, c.PoliceBurst = 5*unit.Mbit, 500*unit.KB }))
	b.runUntilMode("policed", 3*second)
	from, st := b.Now(), b.Client.Stats()
	expect(t, st.PacingRate > 4.5*unit.Mbit && st.PacingRate < 5.2*unit.Mbit, "it paces at %v", st.PacingRate)
	b.runUntilMode("probe-bw", from+48*50*ms) // 48 rounds, with their delayed acknowledgements
	expect(t, b.Now()-from > 46*40*ms, "it probed again after %v", b.Now()-from)
	rate := b.goodput(5*second, 25*second)
	expect(t, rate > 0.93*payloadShare*5*unit.Mbit, "goodput %v", rate)
}

func TestBBR3LosesLessThanBBR1InAShallowBuffer(t *testing.T) {
	shallow := with(deepPath, func(c *LinkConfig) { c.Buffer = c.Rate.In(4 * ms) })
	usage := func(spec string) link.Usage {
		b := newBBRCase(t, spec, shallow)
		b.join(spec, second, 0, 0)
		u, _ := b.measure(5*second, 25*second)
		return u
	}
	v1, v3 := usage(bbr1), usage(bbr3)
	expect(t, dropped(v1) > 0.02, "version 1 lost only %.2f%%", 100*dropped(v1))
	expect(t, v3.Dropped > 0 && dropped(v3) < 0.005 && v3.Utilization > 0.85, "version 3 lost %.2f%%, and used %.1f%%", 100*dropped(v3), 100*v3.Utilization)
}

func TestBBR3LeavesStartupOnHeavyLoss(t *testing.T) {
	lost := func(spec string) int64 {
		b := newBBRCase(t, spec, with(deepPath, func(c *LinkConfig) { c.Buffer = c.Rate.In(4 * ms) }))
		b.Run(second)
		return b.up.Counters().Overflowed
	}
	v1, v3 := lost(bbr1), lost(bbr3)
	expect(t, v3 > 0 && v3 < v1*3/4, "version 3 lost %d packets, and version 1 lost %d", v3, v1)
}

func TestBBR3UndoesItsResponseToASpuriousLoss(t *testing.T) {
	b := newBBRCase(t, bbr3, deepPath)
	b.runUntilMode("probe-up", 5*second)
	b.up.Change(func(c *LinkConfig) { c.Reorder, c.ReorderDelay = 0.5, 30*ms })
	b.At(b.Now()+5*ms, func() { b.up.Change(func(c *LinkConfig) { c.Reorder = 0 }) })
	b.runUntilMode("probe-down", b.Now()+80*ms)
	cut := b.Client.Stats()
	b.runUntilMode("refill", b.Now()+40*ms)
	b.Run(b.Now() + 40*ms)
	st := b.Client.Stats()
	expect(t, st.FalseAlarms == 1 && st.Window > cut.Window*3/2, "the window went from %v to %v: %+v", cut.Window, st.Window, st.Counters)
}

func TestBBRFlowsShareALink(t *testing.T) {
	eachBBR(t, func(t *testing.T, spec string) {
		b := newBBRCase(t, spec, deepPath)
		b.join(spec, 3*second, 0, 0)
		u, shares := b.measure(30*second, 60*second)
		expect(t, u.Utilization > 0.95 && shares[0] > 0.4 && shares[0] < 0.6, "%.1f%% used, in shares of %.2f", 100*u.Utilization, shares)
	})
}

func TestBBRRestartsFromIdleAtItsBandwidth(t *testing.T) {
	eachBBR(t, func(t *testing.T, spec string) {
		s := newCase(t, deepPath, FlowConfig{Light: true, KeepOpen: true, Controller: controller(t, spec)})
		s.Client.Write(10 * unit.MB)
		// Each pause outlasts the estimate of the round trip, and each write ends in another phase.
		for i := range 12 {
			s.Run(s.Now() + 12*second)
			rate, size := s.Client.Stats().PacingRate, unit.MB+unit.Bytes(i)*100*unit.KB
			expect(t, rate > 47*unit.Mbit && rate < 50*unit.Mbit, "write %d starts at %v", i, rate)
			want := s.Server.Received() + size
			s.Client.Write(size)
			modes := spells(s, s.Now()+deepPath.Rate.Time(size)*11/10+30*ms, modeOf)
			expect(t, s.Server.Received() == want, "write %d is late by %v", i, want-s.Server.Received())
			expect(t, !slices.ContainsFunc(modes, func(p spell[string]) bool { return p.state == "probe-rtt" }), "write %d: %+v", i, modes)
		}
	})
}

func TestBBRFillsALinkOverTCP(t *testing.T) {
	eachBBR(t, func(t *testing.T, spec string) {
		s := newCase(t, deepPath, FlowConfig{TCP: true, Upload: Endless, Light: true, Controller: controller(t, spec)})
		rate := s.goodput(2*second, 14*second)
		expect(t, rate > 0.95*payloadShare*deepPath.Rate && s.up.Counters().Overflowed == 0, "goodput %v; link %+v", rate, s.up.Counters())
	})
}
