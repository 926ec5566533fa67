package builtin

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn/aqm"
	"github.com/weir/weir/internal/link"
	"github.com/weir/weir/internal/study/scenario"
)

const (
	ms = time.Millisecond
	// onePerMs is the rate at which a packet of udp4 takes a millisecond.
	onePerMs = (segment + 28) * 8 * unit.Kbit
	epoch    = unit.Time(time.Hour)
)

// story is a model that began at epoch, and when it delivered to each side.
type story struct {
	*model
	t        *testing.T
	arrivals [2][]time.Duration
}

func newStory(t *testing.T, s *scenario.Scenario) *story {
	st := &story{t: t}
	st.model = newModel(s, 0, func(to side, _ packet) { st.arrivals[to] = append(st.arrivals[to], st.now.Sub(epoch)) })
	st.runTo(0)
	st.begin()
	return st
}

func (s *story) send(from side, at time.Duration, packets int) {
	s.accept(from, epoch.Add(at), parse(s.t, udp4.batch(from, noise(packets*segment))))
}

func (s *story) runTo(at time.Duration) { s.advance(epoch.Add(at), math.MaxInt) }

func (s *story) want(to side, arrivals ...time.Duration) {
	s.t.Helper()
	s.runTo(time.Minute)
	if !slices.Equal(s.arrivals[to], arrivals) {
		s.t.Errorf("side %d got packets at %v, want %v", to, s.arrivals[to], arrivals)
	}
}

func TestEachPacketOfABatchIsQueuedAlone(t *testing.T) {
	s := newStory(t, oneLink(link.Config{Rate: onePerMs, Buffer: 2500}, 20*ms))
	s.send(senders, 0, 10)
	s.want(receivers, 11*ms, 12*ms, 13*ms)
}

func TestLateReadingMakesNoBurst(t *testing.T) {
	s := newStory(t, oneLink(link.Config{Rate: onePerMs, Buffer: 1}, 20*ms))
	for _, at := range []time.Duration{0, 2 * ms, 4 * ms} { // all before the model moves
		s.send(senders, at, 1)
	}
	s.want(receivers, 11*ms, 13*ms, 15*ms)
}

func TestRoutesCrossLinksBothWays(t *testing.T) {
	for reverse, want := range map[bool][2]time.Duration{false: {11 * ms, 30 * ms}, true: {30 * ms, 11 * ms}} {
		s := newStory(t, &scenario.Scenario{
			PacketSize: 1500,
			Links: []scenario.Link{
				{Forward: link.Config{Rate: onePerMs}, Reverse: link.Config{Delay: 20 * ms}},
				{Forward: link.Config{Delay: 10 * ms}, Reverse: link.Config{Delay: 10 * ms}},
			},
			Flows: []scenario.Flow{{Route: scenario.Route{Links: []int{0, 1}, Reverse: reverse}, RTT: 100 * ms, Lead: 70 * ms}},
		})
		s.send(senders, 0, 1)
		s.send(receivers, 0, 1)
		s.want(receivers, want[0]+70*ms)
		s.want(senders, want[1]+30*ms)
	}
}

func TestChangesMeetPacketsAfterTheirLead(t *testing.T) {
	config := oneLink(link.Config{}, 20*ms)
	config.Flows[0].Lead = 4 * ms
	config.Changes = []scenario.Change{{At: 5 * ms, Forward: link.Config{Down: true}}, {At: 7 * ms, Forward: link.Config{Delay: ms}}}
	s := newStory(t, config)
	for _, at := range []time.Duration{0, 2 * ms, 4 * ms} {
		s.send(senders, at, 1)
	}
	s.want(receivers, 10*ms, 15*ms)
}

func TestTraceStartsAtBegin(t *testing.T) {
	trace, err := link.ParseTrace([]byte("3\n7\n"))
	check(t, err)
	s := newStory(t, oneLink(link.Config{Trace: trace}, 0))
	s.send(senders, 0, 3)
	s.want(receivers, 3*ms, 7*ms, 10*ms)
}

func TestCrossTrafficUsesTheLinkAndReachesNoHost(t *testing.T) {
	config := oneLink(link.Config{Rate: 12 * unit.Mbit}, 0)
	config.Cross = []scenario.Cross{{Route: config.Flows[0].Route, Rate: 6 * unit.Mbit, Start: 200 * ms, Stop: 700 * ms}}
	s := newStory(t, config)
	s.runTo(time.Second)
	if u := s.meter(s.links[0].forward).Since(link.Meter{}); math.Abs(u.Utilization-0.25) > 1e-3 {
		t.Errorf("utilization is %v, want 0.25", u.Utilization)
	}
	s.want(receivers)
}

func TestPacketsAllocateNothing(t *testing.T) {
	o := newOutlet(func([]byte) bool { return true })
	faulty := link.Config{Rate: unit.Gbit, Loss: 0.1, Duplicate: 0.1, Corrupt: 0.1, Mark: 0.1}
	m := newModel(oneLink(faulty, 10*ms), 0, func(_ side, p packet) { o.add(p) })
	b := udp4.batch(senders, noise(40*segment))
	sendEvery := func(gap time.Duration, batches int) {
		for range batches {
			f, _ := parseFrame(b)
			m.accept(senders, m.now, &f)
			m.advance(m.now.Add(gap), turnEvents)
		}
	}
	sendEvery(ms/2, 500) // memory grows to the most that has been in flight
	// The mean is rounded down, which forgives the runtime the few that it makes for itself.
	if allocations := testing.AllocsPerRun(20, func() { sendEvery(ms, 25) }); allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func TestALawThatDefersServesFlowsInTurnAndOnTime(t *testing.T) {
	law, err := aqm.Parse("fq_codel")
	if err != nil {
		t.Fatal(err)
	}
	s := newStory(t, oneLink(link.Config{Rate: onePerMs, AQM: law}, 20*ms))
	s.send(senders, 0, 5)
	other := parse(t, udp4.batch(senders, noise(segment)))
	other.ip[ipv4Header]++ // its source port
	s.accept(senders, epoch, other)
	s.runTo(2 * ms)
	if served := s.links[0].forward.Counters.Delivered; served != 3 || other.ip.flow() == parse(t, udp4.batch(senders, noise(segment))).ip.flow() {
		t.Errorf("%d packets have had their turn, or the flows are not told apart", served)
	}
	s.want(receivers, 11*ms, 12*ms, 13*ms, 14*ms, 15*ms, 16*ms)
}
