package sim

import (
	"math"
	"testing"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/internal/wire"
	"github.com/weir/weir/transport/stats"
)

func TestFlowControlNeedsNoTuning(t *testing.T) {
	for _, c := range []struct {
		rate       unit.Rate
		mostWindow unit.Bytes
	}{{unit.Mbit, 2 * unit.MiB}, {100 * unit.Mbit, 32 * unit.MiB}, {10 * unit.Gbit, unit.GiB + unit.MiB}} {
		if testing.Short() && c.rate > unit.Gbit {
			continue
		}
		link := path(c.rate, 200*ms)
		link.Buffer = 2*link.Buffer + unit.MB
		// The window is fixed, so that only flow control can hold the flow back.
		s := newCase(t, link, FlowConfig{Upload: Endless, Light: true, Controller: fixed(c.rate.In(230 * ms))})
		rate := s.goodput(3*second, 5*second)
		expect(t, rate > 0.99*payloadShare*c.rate, "goodput %v of %v: %+v", rate, c.rate, s.Client.Stats())
		expect(t, s.Server.Stats().ReceiveWindow <= c.mostWindow, "%v: a window of %v", c.rate, s.Server.Stats().ReceiveWindow)
	}
}

func TestTheBudgetBoundsMemory(t *testing.T) {
	s := newCase(t, path(unit.Gbit, 100*ms), FlowConfig{Upload: Endless, Light: true, MemoryBudget: 4 * unit.MB})
	s.up.Change(func(c *LinkConfig) { c.Loss = 0.0001 })
	most := 0
	s.RunUntil(10*second, func() bool { most = max(most, s.hollow.inUse); return false })
	held := unit.Bytes(most) * 64 * unit.KiB
	expect(t, held > 2*unit.MB && held < 2*(2*unit.MB+wire.InitialCredit+128*unit.KiB), "the two ends held %v", held)
}

func TestAStalledReaderStopsTheSender(t *testing.T) {
	s := newCase(t, path(100*unit.Mbit, 20*ms), FlowConfig{Upload: 20 * unit.MB})
	s.Run(second)
	s.Server.pauseReading(true)
	s.Run(200 * second) // far past the idle timeout
	unread := s.Server.Stats().BytesReceived - s.Server.Received()
	expect(t, s.Client.Stats().LimitedBy == stats.Receiver, "limited by %v", s.Client.Stats().LimitedBy)
	expect(t, unread > 0 && unread <= 4*unit.MiB, "%v unread", unread)

	// The news that it is reading again must survive being lost.
	s.drop(s.Server, 3, ofKind(wire.KindControl))
	s.Server.pauseReading(false)
	s.finish(205 * second)
}

func TestFasterFlowsSendFewerAcknowledgementsPerPacket(t *testing.T) {
	previous := 0.0
	for _, rate := range []unit.Rate{5 * unit.Mbit, 100 * unit.Mbit, unit.Gbit} {
		s := newCase(t, LinkConfig{Rate: rate, Delay: 20 * ms, MTU: 1500}, FlowConfig{Upload: Endless, Light: true})
		s.Run(4 * second)
		perAck := float64(s.Client.Stats().PacketsSent) / float64(s.Server.Stats().AcksSent)
		expect(t, perAck > 1.5 && perAck > 3*previous, "%v: %.1f packets for each acknowledgement, after %.1f", rate, perAck, previous)
		previous = perAck
	}
}

func TestAThinReturnPathIsEnough(t *testing.T) {
	thin := LinkConfig{Rate: unit.Mbit, Delay: 25 * ms, Buffer: 20 * unit.KB}
	s := newSeededCase(t, 1, path(unit.Gbit, 50*ms), thin, FlowConfig{Upload: Endless, Light: true})
	rate := s.goodput(5*second, 7*second)
	expect(t, rate > 0.95*payloadShare*unit.Gbit, "goodput %v with a thousandth of that coming back", rate)
}

func TestAcknowledgementsAreNotPaced(t *testing.T) {
	// The server sends too, under a controller that allows it next to nothing.
	s := newCase(t, path(100*unit.Mbit, 40*ms), FlowConfig{Upload: Endless, Download: Endless, Light: true})
	s.Run(second)
	s.Server.conn.SetRateCap(s.now, 10*unit.Kbit)
	rate := s.goodput(8*second, 12*second)
	expect(t, rate > 0.97*payloadShare*100*unit.Mbit, "goodput %v", rate)
}

func TestAFinishedStreamGivesBackItsWindow(t *testing.T) {
	s := newCase(t, path(100*unit.Mbit, 100*ms), FlowConfig{Upload: 20 * unit.MB, Light: true, KeepOpen: true})
	s.Run(5 * second)
	held := s.Server.Stats().ReceiveWindow
	s.Client.CloseWrite()
	s.Run(6 * second)
	expect(t, held > unit.MB && s.Server.Stats().ReceiveWindow == wire.InitialCredit, "%v, then %v", held, s.Server.Stats().ReceiveWindow)
}

func TestAControllerMaySetNoWindow(t *testing.T) {
	s := newCase(t, path(100*unit.Mbit, 10*ms), FlowConfig{Upload: unit.MB, Controller: fixed(math.MaxInt64), Limit: 10 * unit.Mbit})
	s.finish(2 * second)
}
