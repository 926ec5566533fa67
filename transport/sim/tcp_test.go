package sim

import (
	"errors"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn"
	"github.com/weir/weir/transport/internal/core"
	"github.com/weir/weir/transport/internal/tcp"
	"github.com/weir/weir/transport/stats"
)

// eachPeer runs a test against a server with every extension, without each, and with none.
func eachPeer(t *testing.T, test func(*testing.T, FlowConfig)) {
	for name, without := range map[string]tcp.Extensions{
		"modern": 0, "no SACK": tcp.SACK, "no timestamps": tcp.Timestamps, "no scaling": tcp.Scaling, "bare": tcp.AllExtensions,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, FlowConfig{TCP: true, tcpWithout: without})
		})
	}
}

// segments matches the TCP segments that pass a test.
func (s *testCase) segments(from *End, test func(*tcp.Segment) bool) func([]byte) bool {
	codec := tcp.NewCodec(tcpServer, s.bindings[0])
	if from == s.Server {
		codec = tcp.NewCodec(s.bindings[0], tcpServer)
	}
	return func(packet []byte) bool {
		var segment tcp.Segment
		if !codec.Parse(packet, &segment) {
			s.t.Fatalf("%v sent a bad segment: %x", from.role, packet)
		}
		return test(&segment)
	}
}

func TestTCPRecoversEveryKindOfSegment(t *testing.T) {
	for name, kind := range map[string]func(*tcp.Segment) bool{
		"SYN":  func(s *tcp.Segment) bool { return s.Has(tcp.SYN) },
		"ACK":  func(s *tcp.Segment) bool { return s.Len() == 0 },
		"data": func(s *tcp.Segment) bool { return len(s.Payload) > 0 },
		"FIN":  func(s *tcp.Segment) bool { return s.Has(tcp.FIN) },
	} {
		t.Run(name, func(t *testing.T) {
			eachPeer(t, func(t *testing.T, flow FlowConfig) {
				flow.Upload, flow.Download = 100*unit.KB, 200*unit.KB
				s := newCase(t, path(10*unit.Mbit, 40*ms), flow)
				s.drop(s.Client, 1, s.segments(s.Client, kind))
				s.drop(s.Server, 1, s.segments(s.Server, kind))
				s.finish(10 * second)
			})
		})
	}
}

func TestTCPFillsALossyLongPath(t *testing.T) {
	const rate = 200 * unit.Mbit
	s := newCase(t, path(rate, 100*ms), FlowConfig{TCP: true, Light: true, Upload: Endless})
	s.up.Change(func(c *LinkConfig) { c.Loss = 0.01 })
	s.Run(6 * second)
	before := s.up.Meter()
	goodput := s.goodput(6*second, 16*second)
	used, st := s.up.Meter().Since(before), s.Client.Stats()
	expect(t, goodput > 0.93*rate && used.DelayMean < 10*ms && used.Lost > 1000, "%v with a queue of %v and %d lost", goodput, used.DelayMean, used.Lost)
	expect(t, st.Timeouts == 0 && st.PacketsLost <= s.up.Counters().Lost+s.up.Counters().Overflowed, "%+v", st)
}

func TestTCPRepairsOneLossWithoutATimeout(t *testing.T) {
	eachPeer(t, func(t *testing.T, flow FlowConfig) {
		flow.Upload, flow.Limit = unit.MB, 8*unit.Mbit
		s := newCase(t, path(10*unit.Mbit, 40*ms), flow)
		s.At(500*ms, func() { s.drop(s.Client, 1, func([]byte) bool { return true }) })
		s.finish(3 * second)
		st := s.Client.Stats()
		expect(t, st.PacketsLost == 1 && st.Timeouts == 0 && st.BytesResent <= 1460, "%+v", st)
	})
}

func TestTCPProbesALostTail(t *testing.T) {
	s := newCase(t, path(10*unit.Mbit, 40*ms), FlowConfig{TCP: true, KeepOpen: true, Upload: 100 * unit.KB})
	s.Run(2 * second)
	s.drop(s.Client, 3, func([]byte) bool { return true })
	s.Client.Write(4 * unit.KB)
	s.Run(2*second + 250*ms)
	st := s.Client.Stats()
	expect(t, s.Server.Received() == 104*unit.KB && st.Probes == 1 && st.Timeouts == 0, "%v arrived: %+v", s.Server.Received(), st)
}

func TestTCPLearnsThatThePathReorders(t *testing.T) {
	s := newCase(t, path(50*unit.Mbit, 40*ms), FlowConfig{TCP: true, Light: true, Upload: Endless, Controller: controller(t, "cubic"), Limit: 40 * unit.Mbit})
	s.up.Change(func(c *LinkConfig) { c.Reorder, c.ReorderDelay = 0.02, 15*ms })
	goodput, st := s.goodput(3*second, 6*second), s.Client.Stats()
	expect(t, goodput > 37*unit.Mbit && st.FalseAlarms > 0 && st.PacketsLost < s.up.Counters().Reordered/10, "%v: %+v", goodput, st)
}

func TestTCPUndoesASpuriousTimeout(t *testing.T) {
	s := newCase(t, path(10*unit.Mbit, 40*ms), FlowConfig{TCP: true, Upload: 3 * unit.MB, Controller: controller(t, "reno"), Limit: 8 * unit.Mbit})
	s.At(second, func() { s.Server.stall(600 * ms) })
	s.finish(5 * second)
	st := s.Client.Stats()
	expect(t, st.Timeouts == 1 && st.FalseAlarms == 1 && st.BytesResent < 5*unit.KB, "%+v", st)
}

func TestTCPWaitsForAStalledReader(t *testing.T) {
	eachPeer(t, func(t *testing.T, flow FlowConfig) {
		flow.Upload = 2 * unit.MB
		s := newCase(t, path(100*unit.Mbit, 10*ms), flow)
		s.Server.pauseReading(true)
		s.Run(10 * time.Minute)
		expect(t, s.Client.Stats().LimitedBy == stats.Receiver && s.Err() == nil, "%v: %+v", s.Err(), s.Client.Stats())
		// Only a probe can find the window open now.
		s.down.Change(func(c *LinkConfig) { c.Down = true })
		s.Server.pauseReading(false)
		s.At(s.Now()+second, func() { s.down.Change(func(c *LinkConfig) { c.Down = false }) })
		s.finish(11 * time.Minute)
		expect(t, s.down.Counters().Blocked > 0, "no window update was lost")
	})
}

func TestTCPFindsTheSizeThatASilentPathCarries(t *testing.T) {
	eachPeer(t, func(t *testing.T, flow FlowConfig) {
		flow.Upload, flow.PacketSize = 20*unit.MB, 9000
		link := path(50*unit.Mbit, 10*ms)
		link.MTU = 9000
		s := newCase(t, link, flow)
		s.At(second, func() { s.changeBoth(func(c *LinkConfig) { c.MTU = 1400 }) })
		s.finish(20 * second)
		st := s.Client.Stats()
		expect(t, st.BlackHoles == 1 && st.PacketSize == 1380, "%+v", st)
	})
}

func TestTCPSurvivesAnOutageAndNoticesADeadPeer(t *testing.T) {
	eachPeer(t, func(t *testing.T, flow FlowConfig) {
		flow.Upload, flow.Download = 5*unit.MB, 5*unit.MB
		s := newCase(t, path(10*unit.Mbit, 40*ms), flow)
		s.outage(second, 30*second)
		s.finish(80 * second)
		expect(t, s.Client.Stats().PacketSize == 1480, "the size stayed at %v", s.Client.Stats().PacketSize)

		s = newCase(t, path(10*unit.Mbit, 40*ms), flow)
		s.outage(second, time.Hour)
		s.RunUntil(62*second, s.Done)
		expect(t, errors.Is(s.Client.Err(), core.ErrPeerDead) && errors.Is(s.Server.Err(), core.ErrPeerDead), "%v", s.Err())
	})
}

func TestTCPCountsMarksOnlyForAControllerThatNeedsThem(t *testing.T) {
	for name, counts := range map[string]bool{"primal-dual": true, "cubic": false} {
		s := newCase(t, path(100*unit.Mbit, 40*ms), FlowConfig{TCP: true, Upload: 2 * unit.MB, Controller: controller(t, name)})
		s.up.Change(func(c *LinkConfig) { c.Mark = 0.2 })
		s.finish(time.Minute)
		made, seen := s.up.Counters().Marked, s.Client.Stats().PacketsMarked
		expect(t, seen > 0 && (seen == made) == counts, "%s saw %d of %d marks", name, seen, made)
	}
}

func TestTCPStopsUsingECNOnAPathThatDropsIt(t *testing.T) {
	s := newCase(t, path(10*unit.Mbit, 40*ms), FlowConfig{TCP: true, Upload: unit.MB})
	s.up.Change(func(c *LinkConfig) { c.DropECN = true })
	s.finish(20 * second)
	expect(t, s.Client.Stats().ECN == ecn.Dropped, "ECN is %v", s.Client.Stats().ECN)
}
