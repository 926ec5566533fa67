package sim

import (
	"testing"
	"time"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/internal/wire"
	"github.com/weir/weir/transport/stats"
)

// constant is a controller that never changes its mind, and records what it is told.
type constant struct {
	window unit.Bytes
	last   cc.Feedback
}

func (c *constant) OnFeedback(f *cc.Feedback) { c.last = *f }
func (*constant) OnTimeout(unit.Time)         {}
func (*constant) OnFalseAlarm()               {}
func (c *constant) Limits() cc.Limits         { return cc.Limits{Window: c.window} }
func (*constant) State() cc.State             { return cc.State{} }

func fixed(window unit.Bytes) cc.Algorithm { return spyOn(new(*constant), window) }

// spyOn stores the last controller made, which in a light flow is the client's.
func spyOn(last **constant, window unit.Bytes) cc.Algorithm {
	return cc.Algorithm{Name: "constant", New: func(cc.Path) cc.Controller {
		*last = &constant{window: window}
		return *last
	}}
}

// payloadShare is the part of a 1500-byte packet that is stream.
const payloadShare = 1435.0 / 1500

func TestEveryControllerFillsACleanLink(t *testing.T) {
	eachController(t, func(t *testing.T, a cc.Algorithm) {
		s := newCase(t, path(100*unit.Mbit, 40*ms), FlowConfig{Upload: Endless, Light: true, Controller: a})
		rate := s.goodput(15*second, 30*second)
		expect(t, rate > 0.93*payloadShare*100*unit.Mbit, "goodput %v", rate)
	})
}

func TestNoControllerFloodsASmallBuffer(t *testing.T) {
	eachController(t, func(t *testing.T, a cc.Algorithm) {
		for _, rate := range []unit.Rate{2 * unit.Mbit, 50 * unit.Mbit} {
			link := path(rate, 40*ms)
			link.Buffer = 20 * 1500
			s := newCase(t, link, FlowConfig{Upload: Endless, Light: true, Controller: a})
			goodput := s.goodput(0, 60*second)
			n := s.up.Counters()
			// Vegas wants less than even this buffer, and so does BBR on the slow link.
			reached := n.Overflowed > 0 || a.Name == "vegas" || a.Name == "bbr" && rate == 2*unit.Mbit
			expect(t, reached && n.Overflowed < n.Delivered/50, "%v: %d dropped for %d delivered", rate, n.Overflowed, n.Delivered)
			expect(t, goodput > rate/2, "%v: goodput %v", rate, goodput)
		}
	})
}

func TestFASTQueuesAlphaPacketsAtAnyRoundTrip(t *testing.T) {
	for _, rtt := range []time.Duration{ms, 20 * ms, 100 * ms, 600 * ms} {
		s := newCase(t, LinkConfig{Rate: 100 * unit.Mbit, Delay: rtt / 2, MTU: 1500}, FlowConfig{Upload: Endless, Light: true, Controller: controller(t, "fast")})
		s.Run(5*second + 50*rtt)
		for range 200 {
			s.Run(s.Now() + 13*ms)
			if queue := s.up.Backlog() / 1500; queue < 160 || queue > 240 {
				t.Fatalf("RTT %v: %d packets queued at %v, want about 200", rtt, queue, s.Now())
			}
		}
	}
}

func TestFASTLeavesStartUpNearItsEquilibrium(t *testing.T) {
	// The law itself adds only about alpha a round trip: minutes, on this path.
	s := newCase(t, LinkConfig{Rate: 2 * unit.Gbit, Delay: 100 * ms, MTU: 1500}, FlowConfig{Upload: Endless, Light: true, Controller: controller(t, "fast")})
	rate := s.goodput(4*second, 5*second)
	expect(t, rate > 0.95*payloadShare*2*unit.Gbit && s.up.Backlog() < unit.MB, "goodput %v, queue %v", rate, s.up.Backlog())
}

func TestFASTWithTheUsualGainOscillatesOnALongPath(t *testing.T) {
	s := newCase(t, LinkConfig{Rate: 200 * unit.Mbit, Delay: 100 * ms, MTU: 1500},
		FlowConfig{Upload: Endless, Light: true, Controller: controller(t, "fast:gamma=0.5")})
	s.Run(20 * second)
	least, most := Endless, unit.Bytes(0)
	for range 300 {
		s.Run(s.Now() + 10*ms)
		least, most = min(least, s.up.Backlog()/1500), max(most, s.up.Backlog()/1500)
	}
	expect(t, most-least > 200, "the queue stayed from %d to %d packets", least, most)
}

func TestAWindowIsSpreadOverTheRoundTrip(t *testing.T) {
	// Sent at once, this window would overflow the buffer twenty times over.
	s := newCase(t, LinkConfig{Rate: 100 * unit.Mbit, Delay: 50 * ms, Buffer: 30 * unit.KB, MTU: 1500},
		FlowConfig{Light: true, KeepOpen: true, Controller: fixed(600 * unit.KB)})
	for i := range 3 {
		s.Run(time.Duration(i+1) * 5 * second) // and it is idle in between
		s.Client.Write(5 * unit.MB)
	}
	s.Run(20 * second)
	n := s.up.Counters()
	expect(t, s.Server.Received() == 15*unit.MB && n.Overflowed == 0 && n.MaxQueue < 2*ms, "read %v; link %+v", s.Server.Received(), n)
}

func TestARateCapHoldsAndIsReported(t *testing.T) {
	s := newCase(t, path(100*unit.Mbit, 40*ms), FlowConfig{Upload: Endless, Light: true, Limit: 10 * unit.Mbit})
	rate := s.goodput(2*second, 12*second)
	st := s.Client.Stats()
	expect(t, rate > 9.6*unit.Mbit && rate <= 10*unit.Mbit, "goodput %v", rate)
	expect(t, st.LimitedBy == stats.RateCap && st.Window < 200*unit.KB, "limited by %v, window %v", st.LimitedBy, st.Window)
}

func TestDelaysAndRateAreMeasured(t *testing.T) {
	var sender *constant
	s := newCase(t, path(10*unit.Mbit, 40*ms), FlowConfig{Upload: Endless, Light: true, Controller: spyOn(&sender, 100*unit.KB)})
	s.up.Change(func(c *LinkConfig) { c.Buffer = 0 })
	s.Run(5 * second)
	f, queue := sender.last, (10 * unit.Mbit).Time(s.up.Backlog())
	expect(t, f.MinRTT >= 40*ms && f.MinRTT < 42*ms, "minimum RTT %v", f.MinRTT)
	expect(t, queue > 30*ms && (f.RTT-f.MinRTT-queue).Abs() < 4*ms, "RTT %v with a queue of %v", f.RTT, queue)
	expect(t, f.DeliveryRate > 9.6*unit.Mbit && f.DeliveryRate < 10*unit.Mbit, "delivery rate %v", f.DeliveryRate)
	expect(t, (s.Client.Stats().ForwardQueue-queue).Abs() < 4*ms, "forward queue %v, want %v", s.Client.Stats().ForwardQueue, queue)

	// Delay on the way back shows in the round trip, but not in the forward delay.
	s.down.Change(func(c *LinkConfig) { c.Delay += 100 * ms })
	s.Run(10 * second)
	expect(t, sender.last.RTT > 140*ms && s.Client.Stats().ForwardQueue < 4*ms, "RTT %v, forward queue %v", sender.last.RTT, s.Client.Stats().ForwardQueue)
}

func TestHeldAcknowledgementsDoNotLookLikeAQueue(t *testing.T) {
	var sender *constant
	s := newCase(t, path(unit.Gbit, 20*ms), FlowConfig{Upload: Endless, Light: true, Controller: spyOn(&sender, unit.MB), Limit: 5 * unit.Mbit})
	// With every other packet gone, the receiver waits for the second of a pair.
	odd := false
	s.drop(s.Client, 500, data(func(wire.Header) bool { odd = !odd; return odd }))
	s.Run(2 * second)
	f := sender.last
	expect(t, f.HostDelay > ms/2, "acknowledgements were held for only %v", f.HostDelay)
	expect(t, f.SmoothedRTT < 20*ms+ms/10, "RTT %v on an empty 20 ms path", f.SmoothedRTT)
	s.Run(5 * second)
}
