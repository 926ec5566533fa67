package sim

import (
	"net/netip"
	"testing"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn"
	"github.com/weir/weir/transport/internal/wire"
)

func TestThePathMTUIsFound(t *testing.T) {
	for mtu, want := range map[unit.Bytes]unit.Bytes{1228: 1228, 1280: 1280, 1425: 1420, 1492: 1492, 1500: 1500, 4470: 4470, 9000: 9000, 65535: 9000} {
		s := newCase(t, LinkConfig{Rate: 50 * unit.Mbit, Delay: 10 * ms, MTU: mtu}, FlowConfig{Upload: Endless, Light: true})
		s.Run(2 * second)
		st := s.Client.Stats()
		expect(t, st.PacketSize+overhead == want, "MTU %d: found %d", mtu, st.PacketSize+overhead)
		expect(t, st.PacketsLost == 0, "MTU %d: probing lost %d data packets", mtu, st.PacketsLost)
	}
}

func TestABlackHoleThatOpensMidTransferIsSurvived(t *testing.T) {
	eachController(t, func(t *testing.T, a cc.Algorithm) {
		link := LinkConfig{Rate: 20 * unit.Mbit, Delay: 20 * ms, Buffer: 400 * unit.KB, MTU: 9000}
		s := newCase(t, link, FlowConfig{Upload: 10 * unit.MB, Controller: a})
		s.Run(2 * second)
		expect(t, s.Client.Stats().PacketSize == 9000-overhead, "packets of %d before the hole", s.Client.Stats().PacketSize)
		s.up.Change(func(c *LinkConfig) { c.MTU = 1400 })
		s.finish(30 * second)
		st := s.Client.Stats()
		expect(t, st.BlackHoles == 1 && st.PacketSize == 1400-overhead && st.ECN == ecn.Capable, "%+v", st)
	})
}

func TestALargerMTUIsFoundLater(t *testing.T) {
	s := newCase(t, LinkConfig{Rate: 5 * unit.Mbit, Delay: 10 * ms, MTU: 1300}, FlowConfig{Upload: Endless, Light: true})
	s.At(5*second, func() { s.up.Change(func(c *LinkConfig) { c.MTU = 1500 }) })
	s.Run(30 * second)
	expect(t, s.Client.Stats().PacketSize == 1500-overhead, "packets of %d", s.Client.Stats().PacketSize)
}

func TestHeavyLossIsNotTakenForABlackHole(t *testing.T) {
	for seed := range uint64(20) {
		link := path(20*unit.Mbit, 20*ms)
		link.Loss = 0.25
		s := newSeededCase(t, seed, link, link, FlowConfig{Upload: Endless, Light: true})
		s.Run(120 * second)
		st := s.Client.Stats()
		expect(t, st.PacketsLost > 500, "seed %d: only %d losses", seed, st.PacketsLost)
		expect(t, st.BlackHoles == 0 && st.PacketSize == 1500-overhead && st.ECN == ecn.Capable, "seed %d: %+v", seed, st)
	}
}

func TestMarksAreCountedAndSlowEveryController(t *testing.T) {
	eachController(t, func(t *testing.T, a cc.Algorithm) {
		flow := FlowConfig{Upload: 6 * unit.MB, Controller: a, Light: true}
		s, unmarked := newCase(t, path(100*unit.Mbit, 40*ms), flow), newCase(t, path(100*unit.Mbit, 40*ms), flow)
		unmarked.finish(10 * second)
		s.up.Change(func(c *LinkConfig) { c.Mark = 0.9 })
		s.finish(600 * second)
		st, marked := s.Client.Stats(), s.up.Counters().Marked
		expect(t, marked > 1000 && st.PacketsMarked == marked, "the link marked %d, and the sender heard of %d", marked, st.PacketsMarked)
		expect(t, st.ECN == ecn.Capable && st.PacketsLost == 0 && s.Now() > 2*unmarked.Now(), "done at %v: %+v", s.Now(), st)
	})
}

func TestECNIsSwitchedOffOnAPathThatMistreatsIt(t *testing.T) {
	for want, fault := range map[ecn.Status]func(*LinkConfig){
		ecn.Bleached: func(c *LinkConfig) { c.BleachECN = true },
		ecn.Dropped:  func(c *LinkConfig) { c.DropECN = true },
		ecn.Mangled:  func(c *LinkConfig) { c.Mark = 1 },
	} {
		for _, midway := range []bool{false, true} {
			if midway && want == ecn.Mangled {
				continue // which is what a queue in overload rightly does
			}
			s := newCase(t, path(20*unit.Mbit, 20*ms), FlowConfig{Upload: 8 * unit.MB})
			if midway {
				s.Run(second)
				expect(t, s.Client.Stats().ECN == ecn.Capable, "ECN is %v before the fault", s.Client.Stats().ECN)
			}
			s.up.Change(fault)
			s.finish(30 * second)
			expect(t, s.Client.Stats().ECN == want, "midway %v: ECN is %v, want %v", midway, s.Client.Stats().ECN, want)
		}
	}
}

func TestAChangeOfAddressIsFollowed(t *testing.T) {
	for name, flow := range map[string]FlowConfig{"upload": {Upload: 8 * unit.MB}, "download": {Download: 8 * unit.MB}} {
		s := newCase(t, path(20*unit.Mbit, 40*ms), flow)
		s.At(second, s.rebind)
		s.At(3*second, s.roam)
		s.finish(12 * second)
		expect(t, s.Server.Stats().Migrations == 2, "%s: %d migrations", name, s.Server.Stats().Migrations)
	}
}

func TestACopiedPacketDoesNotRedirectTheStream(t *testing.T) {
	s := newCase(t, path(20*unit.Mbit, 40*ms), FlowConfig{Download: 4 * unit.MB})
	home, elsewhere := s.bindings[0], netip.MustParseAddrPort("198.51.100.1:9")
	s.bindings = []netip.AddrPort{home, elsewhere, home}
	// Someone races a copy of each packet to the server, from elsewhere.
	copies := 0
	s.Client.tap = func(p []byte) bool {
		if ofKind(wire.KindControl)(p) {
			copies++
			s.Server.receive(&packet{body: s.buffers.clone(p), size: uint16(len(p)), binding: 1})
		}
		return true
	}
	s.finish(5 * second)
	expect(t, copies > 100 && s.Server.Stats().Migrations == 0, "%d copies, %d migrations", copies, s.Server.Stats().Migrations)
}

func TestAutoKeepsUpWithRenoUnderMarksOnAShortPath(t *testing.T) {
	goodput := func(name string) unit.Rate {
		link := LinkConfig{Rate: unit.Gbit, Delay: ms, Mark: 0.05}
		return newCase(t, link, FlowConfig{Light: true, Upload: Endless, Controller: controller(t, name)}).goodput(2*second, 4*second)
	}
	auto, reno := goodput("auto"), goodput("reno")
	expect(t, auto > reno/2 && auto < 2*reno, "auto gets %v, and Reno %v", auto, reno)
}
