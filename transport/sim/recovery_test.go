package sim

import (
	"errors"
	"testing"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/internal/core"
	"github.com/weir/weir/transport/internal/wire"
)

func TestStreamsOfAwkwardSizesArrive(t *testing.T) {
	const payload = wire.BasePacket - wire.DataOverhead
	for _, size := range []unit.Bytes{0, 1, payload - 1, payload, payload + 1, 1 << 16, 1<<16 + 1, wire.InitialCredit, wire.InitialCredit + 1} {
		s := newCase(t, path(100*unit.Mbit, 40*ms), FlowConfig{Upload: size, Download: size})
		s.finish(second)
		expect(t, s.Client.Stats().BytesResent == 0, "size %d: resent %d bytes on a clean path", size, s.Client.Stats().BytesResent)
	}
}

func TestALossInTheMiddleIsRepairedWithoutATimer(t *testing.T) {
	s := newCase(t, path(unit.Gbit, 40*ms), FlowConfig{Upload: unit.MB})
	s.drop(s.Client, 1, data(func(h wire.Header) bool { return h.Offset > 500_000 }))
	s.finish(2 * second)
	st := s.Client.Stats()
	expect(t, st.PacketsLost == 1 && st.BytesResent < 1500 && st.Probes == 0, "want one packet resent and no probe: %+v", st.Counters)
}

func TestALostTailIsProbed(t *testing.T) {
	s := newCase(t, path(100*unit.Mbit, 40*ms), FlowConfig{Upload: unit.MB, KeepOpen: true})
	s.Run(2 * second)
	s.drop(s.Client, 3, ofKind(wire.KindData))
	s.Client.Write(4000)
	s.Run(2*second + 4*40*ms)
	st := s.Client.Stats()
	expect(t, s.Server.Received() == unit.MB+4000, "the tail is still missing after four round trips")
	expect(t, st.Probes == 1 && st.Timeouts == 0, "want one probe and no timeout: %+v", st.Counters)
}

func TestTheEndMarkerDoesNotCoverMissingBytes(t *testing.T) {
	s := newCase(t, path(100*unit.Mbit, 40*ms), FlowConfig{KeepOpen: true})
	s.Run(second)
	s.drop(s.Client, 1, ofKind(wire.KindData))
	s.Client.Write(3)
	s.Client.CloseWrite()
	s.Run(second + 30*ms)
	_, ended := s.Server.Finished()
	expect(t, !ended, "the stream ended with its bytes missing")
	s.Server.CloseWrite()
	s.finish(2 * second)
}

func TestALostEndMarkerIsResent(t *testing.T) {
	s := newCase(t, path(100*unit.Mbit, 40*ms), FlowConfig{Upload: 50 * unit.KB})
	s.drop(s.Client, 3, data(func(h wire.Header) bool { return h.Fin }))
	s.finish(3 * second)
}

func TestReorderingIsLearnedAndItsBackOffUndone(t *testing.T) {
	eachController(t, func(t *testing.T, a cc.Algorithm) {
		link := path(100*unit.Mbit, 40*ms)
		link.Buffer *= 100
		s := newCase(t, link, FlowConfig{Upload: Endless, Light: true, Controller: a, Limit: 50 * unit.Mbit})
		s.Run(5 * second)
		s.up.Change(func(c *LinkConfig) { c.Reorder, c.ReorderDelay = 0.02, 15*ms })
		s.Run(7 * second)
		early := s.Client.Stats()
		rate := s.goodput(7*second, 12*second)
		late := s.Client.Stats()
		expect(t, s.up.Counters().Reordered > 300, "only %d packets were reordered", s.up.Counters().Reordered)
		expect(t, early.FalseAlarms > 0 && early.PacketsLate == early.PacketsLost, "the first losses were not seen as mistakes: %+v", early.Counters)
		expect(t, late.PacketsLost == early.PacketsLost, "%d more false losses after learning", late.PacketsLost-early.PacketsLost)
		expect(t, rate > 47*unit.Mbit, "goodput %v", rate)
	})
}

func TestATimeoutWithNothingLostIsUndone(t *testing.T) {
	s := newCase(t, path(100*unit.Mbit, 100*ms), FlowConfig{Upload: Endless, Light: true})
	s.Run(10 * second)
	before := s.Client.Stats()
	s.down.Change(func(c *LinkConfig) { c.Down = true })
	s.Run(11 * second)
	during := s.Client.Stats()
	s.down.Change(func(c *LinkConfig) { c.Down = false })
	s.RunUntil(13*second, func() bool { return s.Client.Stats().FalseAlarms > before.FalseAlarms })
	after := s.Client.Stats()
	expect(t, during.Timeouts == 1 && during.Window <= 3000, "the window did not collapse: %+v", during)
	expect(t, after.Window >= before.Window*9/10, "window %v, but it was %v", after.Window, before.Window)
}

func TestEveryOtherPacketLostLeavesManyGaps(t *testing.T) {
	s := newCase(t, LinkConfig{Rate: unit.Gbit, Delay: 100 * ms, MTU: 1500}, FlowConfig{Upload: 60 * unit.MB, Controller: fixed(40 * unit.MB)})
	odd := false
	s.drop(s.Client, 10_000, data(func(wire.Header) bool { odd = !odd; return odd }))
	s.finish(10 * second)
	st := s.Client.Stats()
	expect(t, st.PacketsLost == 10_000, "%d packets were declared lost, of 10000 dropped", st.PacketsLost)
}

func TestAThirtySecondOutageIsSurvived(t *testing.T) {
	eachController(t, func(t *testing.T, a cc.Algorithm) {
		s := newCase(t, path(20*unit.Mbit, 50*ms), FlowConfig{Upload: 5 * unit.MB, Download: 5 * unit.MB, Controller: a})
		s.outage(second, 30*second)
		s.Run(2 * second)
		sent := s.up.Counters().Blocked
		s.Run(31 * second)
		expect(t, sent > 0 && s.up.Counters().Blocked-sent < 100, "sent %d, then %d, packets into the outage", sent, s.up.Counters().Blocked-sent)
		s.finish(60 * second)
	})
}

func TestAnIdleConnectionSurvivesAnOutageAtTheWorstTime(t *testing.T) {
	s := newCase(t, path(20*unit.Mbit, 50*ms), FlowConfig{KeepOpen: true})
	s.outage(15*second, 30*second) // just before the first keep-alive
	s.Run(600 * second)
	expect(t, s.up.Counters().Blocked > 0, "the outage cost nothing")
	expect(t, s.up.Counters().Delivered < 100, "%d packets to keep an idle connection alive", s.up.Counters().Delivered)
	s.Client.Write(1000)
	s.Client.CloseWrite()
	s.Server.CloseWrite()
	s.finish(601 * second)
}

func TestADeadPeerIsAnErrorAtBothEnds(t *testing.T) {
	s := newCase(t, path(20*unit.Mbit, 50*ms), FlowConfig{Upload: Endless})
	s.outage(second, 1000*second)
	expect(t, s.RunUntil(62*second, s.Done) && s.Now() > 60*second, "done: %v at %v", s.Done(), s.Now())
	for _, e := range []*End{s.Client, s.Server} {
		expect(t, errors.Is(e.Err(), core.ErrPeerDead), "%v: %v", e.role, e.Err())
	}
	expect(t, s.real.inUse == 0, "%d chunks were not returned", s.real.inUse)
}

func TestAnOutageOfOneDirectionIsADeadPeerAtBothEnds(t *testing.T) {
	s := newCase(t, path(20*unit.Mbit, 50*ms), FlowConfig{Upload: Endless})
	s.At(second, func() { s.up.Change(func(c *LinkConfig) { c.Down = true }) })
	expect(t, s.RunUntil(62*second, s.Done), "still open at %v", s.Now())
	for _, e := range []*End{s.Client, s.Server} {
		expect(t, errors.Is(e.Err(), core.ErrPeerDead), "%v: %v", e.role, e.Err())
	}
}

func TestSlowStartFollowsALongOutage(t *testing.T) {
	eachController(t, func(t *testing.T, a cc.Algorithm) {
		s := newCase(t, path(100*unit.Mbit, 40*ms), FlowConfig{Upload: Endless, Light: true, Controller: a})
		before := s.goodput(4*second, 5*second)
		s.outage(5*second, 3*second)
		after := s.goodput(11*second, 12*second)
		expect(t, s.Client.Stats().Timeouts == 1 && after > before*0.4, "goodput %v, then %v: %+v", before, after, s.Client.Stats().Counters)
	})
}

func TestAnOutageMaySwallowTheLastFlightOfTheHandshake(t *testing.T) {
	s := newCase(t, path(20*unit.Mbit, 50*ms), FlowConfig{Upload: unit.KB})
	s.outage(40*ms, 30*second)
	s.Run(20 * second)
	expect(t, s.Client.conn.Established() && !s.Server.conn.Established(), "the outage missed its moment")
	s.finish(35 * second)
}
