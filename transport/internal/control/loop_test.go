package control

import (
	"math"
	"testing"
	"time"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/stats"
)

const (
	ms     = time.Millisecond
	packet = unit.Bytes(1000)
	rtt    = 100 * ms
)

// A spy is a controller with fixed limits, which keeps what it is told.
type spy struct {
	limits                 cc.Limits
	last                   cc.Feedback
	timeouts, undos, ticks int
}

func (s *spy) OnFeedback(f *cc.Feedback) { s.last = *f }
func (s *spy) OnTimeout(unit.Time)       { s.timeouts++ }
func (s *spy) OnFalseAlarm()             { s.undos++ }
func (s *spy) OnTick(unit.Time)          { s.ticks++ }
func (s *spy) Limits() cc.Limits         { return s.limits }
func (*spy) State() cc.State             { return cc.State{} }
func (*spy) Period() time.Duration       { return 10 * ms }

// A sender is a loop, its controller and a clock.
type sender struct {
	Loop
	told *spy
	now  unit.Time
}

func newSender(limits cc.Limits) *sender {
	s := &sender{told: &spy{limits: limits}, now: unit.Time(time.Second)}
	s.Start(cc.Algorithm{New: func(cc.Path) cc.Controller { return s.told }}, cc.Path{Now: s.now, PacketSize: packet, RTT: rtt})
	return s
}

func packets(n int) Tally { return Tally{Packets: n, Size: unit.Bytes(n) * packet} }

func (s *sender) wait(d time.Duration) { s.now = s.now.Add(d) }
func (s *sender) send(n int) Stamp     { return s.OnSend(s.now, packets(n).Size) }

func (s *sender) ack(n int, newest Stamp) {
	s.OnAckEvent(s.now, &AckEvent{Acked: packets(n), Newest: newest, RTT: s.now.Sub(newest.Sent)})
}

func (s *sender) lose(n int, newest Stamp) {
	s.OnAckEvent(s.now, &AckEvent{Lost: packets(n), LostSent: newest.Sent})
}

func want[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func TestTheWindowStopsTheSenderUntilDataLeavesFlight(t *testing.T) {
	s := newSender(cc.Limits{Window: 3*packet + 1, Rate: unit.Gbit})
	want(t, "the first allowance", s.Allowance(s.now), 4)
	stamp := s.send(4)
	s.wait(rtt)
	want(t, "the next send", s.NextSend(), unit.Never)
	want(t, "the allowance at a full window", s.Allowance(s.now), 0)
	s.ack(1, stamp)
	s.lose(1, stamp)
	s.Forget(packet)
	want(t, "the data in flight", s.InFlight(), packet)
	want(t, "the allowance", s.Allowance(s.now), 3)
}

func TestThePacerSpacesSinglePackets(t *testing.T) {
	s := newSender(cc.Limits{Window: 100 * packet, Rate: 80 * unit.Mbit, PerPacket: true})
	want(t, "the allowance", s.Allowance(s.now), 1)
	s.send(10)
	due := s.NextSend()
	want(t, "the allowance too early", s.Allowance(due-1), 0)
	s.now = due
	s.send(1)
	want(t, "the gap", s.NextSend().Sub(due), 100*time.Microsecond)
}

func TestAControllersLimitsAreMadeSafe(t *testing.T) {
	for _, c := range []struct{ given, want cc.Limits }{
		{cc.Limits{Window: 10 * packet}, cc.Limits{Window: 10 * packet, Rate: unit.Mbit}},
		{cc.Limits{Window: 10 * packet, Rate: unit.Rate(math.NaN())}, cc.Limits{Window: 10 * packet, Rate: unit.Mbit}},
		{cc.Limits{Window: -1, Rate: 1}, cc.Limits{Window: packet, Rate: minRate}},
		{cc.Limits{Window: math.MaxInt64, Rate: unit.Rate(math.Inf(1))}, cc.Limits{Window: maxWindow, Rate: maxRate}},
	} {
		s := newSender(c.given)
		want(t, "the limit", cc.Limits{Window: s.Window(), Rate: s.PacingRate()}, c.want)
	}
}

func TestARateCapIsObeyedAndNamed(t *testing.T) {
	s := newSender(cc.Limits{Window: packet, Rate: unit.Gbit})
	var described stats.Conn
	s.SetRateCap(s.now, unit.Mbit)
	s.Describe(&described)
	want(t, "the capped rate", described.PacingRate, unit.Mbit)
	want(t, "the limit", described.LimitedBy, stats.RateCap)
	s.SetRateCap(s.now, 0)
	want(t, "the rate", s.PacingRate(), unit.Gbit)
}

func TestFeedbackMeasuresRoundsAndDelivery(t *testing.T) {
	s := newSender(cc.Limits{Window: 100 * packet})
	stamp := s.send(10)
	s.wait(rtt)
	s.ack(5, stamp)
	want(t, "a new round", s.told.last.NewRound, true)
	s.ack(5, stamp)
	want(t, "the feedback", s.told.last, cc.Feedback{
		Now: s.now, PacketSize: packet, Acked: 5 * packet, AckedPackets: 5, AckedSent: stamp.Sent,
		RTT: rtt, MinRTT: rtt, SmoothedRTT: rtt, DeliveryRate: 800 * unit.Kbit, PeakInFlight: 10 * packet,
	})
}

func TestSamplesAreAppLimitedForOneFlight(t *testing.T) {
	s := newSender(cc.Limits{Window: 100 * packet})
	s.OnStarved()
	for _, limited := range []bool{true, false} {
		stamp := s.send(1)
		s.wait(rtt)
		s.ack(1, stamp)
		want(t, "app-limited", s.told.last.AppLimited, limited)
	}
}

func TestALossIsUndoneOnlyOnceAllHasArrived(t *testing.T) {
	s := newSender(cc.Limits{Window: 100 * packet})
	stamp := s.send(2)
	s.wait(rtt)
	s.lose(2, stamp)
	want(t, "undone by one of two", s.OnAckEvent(s.now, &AckEvent{Late: 1}), false)
	want(t, "undone by both", s.OnAckEvent(s.now, &AckEvent{Late: 1}), true)
	want(t, "undone again", s.OnAckEvent(s.now, &AckEvent{}), false)
	want(t, "the number of undos", s.told.undos, 1)
}

func TestATimeoutIsUndoneOnlyIfNothingWasLost(t *testing.T) {
	for lost, undos := range []int{1, 0} {
		s := newSender(cc.Limits{Window: 100 * packet})
		stamp := s.send(2)
		s.wait(10 * rtt)
		s.OnTimeout(s.now)
		s.lose(lost, stamp)
		s.ack(1, stamp)
		want(t, "the number of timeouts", s.told.timeouts, 1)
		want(t, "the number of undos", s.told.undos, undos)
	}
}

func TestTicksNeedDataInFlightAndAreNotMadeUp(t *testing.T) {
	s := newSender(cc.Limits{Window: 100 * packet})
	want(t, "an idle sender's tick", s.NextTick(), unit.Never)
	s.send(1)
	s.Tick(s.now)
	want(t, "the number of early ticks", s.told.ticks, 0)
	s.wait(55 * ms)
	s.Tick(s.now)
	s.Tick(s.now)
	want(t, "the number of ticks", s.told.ticks, 1)
	want(t, "the next tick", s.NextTick(), s.now.Add(10*ms))
}

func TestTimeInTheHostsCountsForTimersButNotAsQueueing(t *testing.T) {
	r := newRTT(time.Second)
	r.update(80*ms, 0)
	want(t, "the first estimate", r.Smoothed, 80*ms)
	r.update(80*ms, time.Hour)
	want(t, "the time in the network", r.Smoothed, 80*ms)
	want(t, "the whole", r.Whole(), 80*ms+maxHostDelay/8)
	want(t, "the longest", r.Longest(), 80*ms+maxHostDelay)
	want(t, "the timeout", r.Timeout(), r.Whole()+90*ms+maxHostDelay)
	r.update(160*ms, 0)
	want(t, "the smoothed RTT", r.Smoothed, 90*ms)
	want(t, "the least RTT", r.Min, 80*ms)
}
