package sim

import (
	"math"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/internal/carrier"
)

func eachEngine(t *testing.T, test func(*testing.T, FlowConfig)) {
	t.Run("weir", func(t *testing.T) { test(t, FlowConfig{}) })
	t.Run("tcp", func(t *testing.T) { test(t, FlowConfig{TCP: true}) })
}

// A paced sender is watched from outside: its silences are its stalls.
func TestStallsComeAtTheRateAskedFor(t *testing.T) {
	stalls := Stalls{Length: 20 * ms, Gap: 60 * ms}
	s := newCase(t, LinkConfig{Delay: 5 * ms}, FlowConfig{
		Upload: Endless, Light: true, Controller: fixed(unit.MB), Limit: 10 * unit.Mbit, PacketSize: 576, ClientStalls: stalls,
	})
	var count int
	var last, silent time.Duration
	s.Client.tap = func([]byte) bool {
		if silence := s.Now() - last; silence > 2*ms {
			count++
			silent += silence
		}
		last = s.Now()
		return true
	}
	s.Run(100 * second)
	length, gap := silent/time.Duration(count), (s.Now()-silent)/time.Duration(count)
	near := func(got, want time.Duration) bool { return math.Abs(float64(got)/float64(want)-1) < 0.1 }
	expect(t, near(length, stalls.Length) && near(gap, stalls.Gap), "%d stalls of %v, with gaps of %v", count, length, gap)
}

func TestEndsStallTogetherOnlyOnOneHost(t *testing.T) {
	stalledAt := func(seed uint64, host int) (times [64]bool) {
		n := New(seed)
		h := n.host(Stalls{Length: ms, Gap: ms, Host: host})
		expect(t, h == n.host(Stalls{Length: ms, Gap: ms, Host: host}), "equal Stalls made two hosts")
		for i := range times {
			now := unit.Time(0).Add(time.Duration(i) * ms)
			times[i] = h.runsAt(now) > now
		}
		expect(t, n.random.Uint64() == New(seed).random.Uint64(), "stalls drew on the network's generator")
		return times
	}
	first := stalledAt(1, 0)
	expect(t, first == stalledAt(1, 0), "the same seed gave other stalls")
	expect(t, first != stalledAt(1, 1), "another host had the same stalls")
	expect(t, first != stalledAt(2, 0), "another seed gave the same stalls")
}

func TestDataSurvivesStalls(t *testing.T) {
	eachEngine(t, func(t *testing.T, flow FlowConfig) {
		link := with(path(20*unit.Mbit, 10*ms), func(c *LinkConfig) { c.Loss = 0.01 })
		flow.Upload, flow.Download, flow.ClockDrift = 500*unit.KB, 200*unit.KB, 1e-4
		for seed := range uint64(12) {
			mean := ms << (3 * (seed % 4)) // up to 512 ms, which outlasts the timers
			gap := min(mean, 30*ms)
			flow.ClientStalls, flow.ServerStalls = Stalls{Length: mean, Gap: gap}, Stalls{Length: mean, Gap: gap, Host: 1}
			t.Log("seed", seed)
			s := newSeededCase(t, seed, link, link, flow)
			s.finish(5 * time.Minute)
			expect(t, s.Client.socket.packets.Cap()+s.Server.socket.packets.Cap() > 0, "no packet ever waited")
		}
	})
}

func TestAStalledEndDoesNothingUntilItWakes(t *testing.T) {
	eachEngine(t, func(t *testing.T, flow FlowConfig) {
		flow.Upload, flow.Download = 2*unit.MB, 2*unit.MB
		s := newCase(t, path(10*unit.Mbit, 40*ms), flow)
		s.Run(second)
		s.Client.stall(2 * second)
		before, read := s.Client.Stats(), s.Client.Received()
		s.Run(3*second - 1)
		during := s.Client.Stats()
		expect(t, during.PacketsSent == before.PacketsSent && during.Probes == before.Probes && during.Timeouts == before.Timeouts &&
			s.Client.Received() == read, "before %+v\nduring %+v", before, during)
		s.Run(3 * second)
		expect(t, s.Client.Received() > read, "nothing was read on waking")
		s.finish(30 * second)
	})
}

func TestAStallIsHostDelayAndNotRoundTripTime(t *testing.T) {
	stalls := Stalls{Length: 10 * ms, Gap: 10 * ms}
	for name, flow := range map[string]FlowConfig{"receiver": {ServerStalls: stalls}, "sender": {ClientStalls: stalls}, "neither": {}} {
		var sender *constant
		flow.Upload, flow.Light, flow.Controller, flow.Limit = Endless, true, spyOn(&sender, unit.MB), 100*unit.Mbit
		s := newCase(t, path(1000*unit.Gbit, 20*ms), flow) // so that the burst after a stall makes no real queue
		s.Run(second)
		var rtt, host time.Duration
		s.RunUntil(3*second, func() bool {
			rtt, host = max(rtt, sender.last.RTT), max(host, sender.last.HostDelay)
			return false
		})
		expect(t, rtt >= 20*ms && rtt < 20*ms+ms/10, "%s stalls: RTT up to %v on an empty 20 ms path", name, rtt)
		expect(t, host > ms == (name != "neither"), "%s stalls: a host delay of up to %v", name, host)
	}
}

func TestASocketBufferOverflowsInALongStall(t *testing.T) {
	s := newCase(t, LinkConfig{Delay: 50 * ms, MTU: 1500}, FlowConfig{
		Upload: 100 * unit.MB, Light: true, Controller: fixed(20 * unit.MB), Limit: unit.Gbit, MemoryBudget: unit.GiB,
	})
	s.RunUntil(time.Minute, func() bool { return s.Server.Received() > 60*unit.MB })
	lost := s.Client.Stats().PacketsLost
	s.Server.stall(60 * ms)
	s.Run(s.Now() + 59*ms)
	held := s.Server.socket.size
	expect(t, held <= carrier.WantedBuffer && held > carrier.WantedBuffer-1500, "the buffer holds %v", held)
	s.finish(time.Minute)
	expect(t, s.Client.Stats().PacketsLost > lost+1000, "%d packets lost, from %d", s.Client.Stats().PacketsLost, lost)
}
