// Package simulate runs scenarios on the real engine and controllers, in virtual time.
package simulate

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/weir/weir/internal/study/result"
	"github.com/weir/weir/internal/study/sampler"
	"github.com/weir/weir/internal/study/scenario"
	"github.com/weir/weir/transport/sim"
)

// ErrKernel is the error for a scenario that uses the kernel's own TCP.
var ErrKernel = errors.New("the kernel's TCP cannot be simulated: run it in the lab, or choose one of weir's controllers")

// checkEvery is how many events pass between looks at the context: about 10 ms of work.
const checkEvery = 1 << 16

// Run simulates a scenario, which it does not change. It tells progress, if
// that is not nil, how far the virtual clock has come.
func Run(ctx context.Context, s *scenario.Scenario, progress func(time.Duration)) (*result.Result, error) {
	if err := check(s); err != nil {
		return nil, err
	}
	r := newRun(s)
	for g := range s.Flows {
		if err := r.addGroup(g); err != nil {
			return nil, fmt.Errorf("%s: flow %s: %w", s.Name, s.Flows[g].Name, err)
		}
	}
	events := 0
	pause := func() bool { events++; return events%checkEvery == 0 }
	for more := true; more; {
		if paused := r.net.RunUntil(r.recorder.Next(), pause); !paused {
			more = r.recorder.Sample(r.net.Now())
		}
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		if progress != nil {
			progress(r.net.Now())
		}
	}
	return r.result(), nil
}

// result bounds each flow's marks and losses by what it sent. News of them comes
// a round trip late, so some are of packets from the warm-up.
func (r *run) result() *result.Result {
	out := r.recorder.Result()
	for i := range out.Flows {
		f := &out.Flows[i]
		f.Marked, f.Lost = min(f.Marked, f.Sent), min(f.Lost, f.Sent)
	}
	return out
}

func check(s *scenario.Scenario) error {
	for _, f := range s.Flows {
		if f.Engine() == scenario.Kernel {
			return fmt.Errorf("%s: flow %s uses %s: %w", s.Name, f.Name, f.CC, ErrKernel)
		}
	}
	return nil
}

type run struct {
	scenario         *scenario.Scenario
	net              *sim.Network
	forward, reverse []*sim.Link
	recorder         *sampler.Recorder
}

// newRun builds all of the network but its flows.
func newRun(s *scenario.Scenario) *run {
	r := &run{scenario: s, net: sim.New(s.Seed)}
	var gauges []sampler.LinkGauges
	for _, l := range s.Links {
		forward, reverse := r.net.AddLink(sim.LinkConfig(l.Forward)), r.net.AddLink(sim.LinkConfig(l.Reverse))
		r.forward, r.reverse = append(r.forward, forward), append(r.reverse, reverse)
		gauges = append(gauges, sampler.LinkGauges{Forward: forward.Meter, Reverse: reverse.Meter})
	}
	r.recorder = sampler.New(s, "simulated", gauges)
	r.scheduleChanges(s.Changes)
	for _, c := range s.Cross {
		if c.Start < c.Stop {
			route, _ := r.routes(c.Route)
			r.net.AddCross(sim.CrossConfig{Route: route, Rate: c.Rate, PacketSize: s.PacketSize, Start: c.Start, Stop: c.Stop})
		}
	}
	return r
}

// scheduleChanges has each change schedule the next, since timers for the same
// instant fire in any order.
func (r *run) scheduleChanges(changes []scenario.Change) {
	if len(changes) == 0 {
		return
	}
	c := changes[0]
	r.net.At(c.At, func() {
		r.forward[c.Link].Change(func(config *sim.LinkConfig) { *config = sim.LinkConfig(c.Forward) })
		r.reverse[c.Link].Change(func(config *sim.LinkConfig) { *config = sim.LinkConfig(c.Reverse) })
		r.scheduleChanges(changes[1:])
	})
}

// routes returns the links that data crosses, and those that acknowledgements do.
func (r *run) routes(route scenario.Route) (data, acks []*sim.Link) {
	return scenario.Follow(route, func(i int) (forward, reverse *sim.Link) { return r.forward[i], r.reverse[i] })
}
