package main

import (
	"strconv"
	"time"

	"gonum.org/v1/gonum/interp"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/duration"
	"github.com/weir/weir/internal/study/scenario"
	"github.com/weir/weir/transport/sim"
)

// response is how one FAST flow and its link answer a step, in packets.
type response struct{ queue, window series }

func (r *response) add(t time.Duration, queue, window float64) {
	r.queue.t, r.queue.y = append(r.queue.t, t.Seconds()), append(r.queue.y, queue)
	r.window.t, r.window.y = append(r.window.t, t.Seconds()), append(r.window.y, window)
}

// step disturbs a scenario of one FAST flow at the start of its last cross
// traffic. If bias is not zero, that traffic stays off, and the sender instead
// begins to misread the queueing delay by that much, as in the paper.
type step struct {
	*scenario.Scenario
	bias time.Duration
}

const (
	stepLength = 3 * time.Second
	stepSample = 10 * time.Millisecond
)

func (s step) at() time.Duration { return s.Cross[len(s.Cross)-1].Start }

func (s step) cross() []scenario.Cross {
	if s.bias != 0 {
		return s.Cross[:len(s.Cross)-1]
	}
	return s.Cross
}

// biased is a controller whose round-trip samples are off from some time on.
type biased struct {
	cc.Ticker
	step
}

func (b biased) OnFeedback(f *cc.Feedback) {
	if f.RTT > 0 && f.Now >= unit.Time(b.at()) {
		f.RTT += b.bias
	}
	b.Ticker.OnFeedback(f)
}

// packets simulates the step.
func (s step) packets() (r response) {
	n, flow, law := sim.New(s.Seed), s.Flows[0], must(cc.Parse(s.Flows[0].CC))
	core := n.AddLink(sim.LinkConfig(s.Links[0].Forward))
	for _, x := range s.cross() {
		n.AddCross(sim.CrossConfig{Route: []*sim.Link{core}, Rate: x.Rate, PacketSize: s.PacketSize, Start: x.Start, Stop: x.Stop})
	}
	f := n.AddFlow(sim.FlowConfig{
		Forward: []*sim.Link{n.AddLink(sim.LinkConfig{Delay: flow.Lead}), core}, ReverseDelay: flow.RTT - flow.Lead,
		Upload: sim.Endless, Light: true, PacketSize: s.PacketSize,
		Controller: cc.Algorithm{New: func(p cc.Path) cc.Controller {
			ticker, _ := law.New(p).(cc.Ticker)
			return biased{ticker, s}
		}},
	})
	for t := s.at(); t <= s.at()+stepLength; t += stepSample {
		n.Run(t)
		st := f.Client.Stats()
		r.add(t, float64(core.Backlog())/float64(s.PacketSize), float64(st.Window)/float64(st.PacketSize))
	}
	return r
}

// fluid integrates the paper's model from equilibrium: (11) and (15) for the
// source, and (12) for the link. To test one half alone, it takes the other's
// output from given, if that has it.
func (s step) fluid(given response) (r response) {
	const dt = 500 * time.Microsecond
	settings := must(cc.Parse(s.Flows[0].CC)).Settings
	alpha, gamma := must(strconv.ParseFloat(settings["alpha"], 64)), must(strconv.ParseFloat(settings["gamma"], 64))
	tw, d, lead := must(duration.Parse(settings["tw"])), s.Flows[0].RTT.Seconds(), s.Flows[0].Lead.Seconds()

	perPacket := 8 * float64(s.PacketSize)
	c := float64(s.Links[0].Forward.Rate) / perPacket
	share, cross := c, 0.0 // the flow's rate before the step, and the other traffic after it
	for _, x := range s.cross() {
		cross += float64(x.Rate) / perPacket
		if x.Start < s.at() {
			share -= float64(x.Rate) / perPacket
		}
	}
	estimate, w := alpha/share, share*d+alpha
	ps, ws := []float64{estimate}, []float64{w}
	ago := func(history []float64, seconds float64) float64 {
		return history[max(0, len(history)-1-int(seconds/dt.Seconds()))]
	}
	givenQueue, givenWindow := given.queue.overrule(), given.window.overrule()
	for t := s.at(); t <= s.at()+stepLength; t += dt {
		p := ps[len(ps)-1]
		if t%stepSample == 0 {
			r.add(t, c*p, w)
		}
		estimate += 3 / (d + p) * (ago(ps, d-lead+p) + s.bias.Seconds() - estimate) * dt.Seconds()
		if t%tw == 0 {
			w = (1-gamma)*w + gamma*(w*d/(d+estimate)+alpha)
		}
		before := ago(ws, lead)
		ws = append(ws, givenWindow(t, w))
		arriving := ago(ws, lead)
		queue := c*p + (arriving/(d+p)+cross-c)*dt.Seconds() + arriving - before
		ps = append(ps, givenQueue(t, max(0, queue))/c)
	}
	return r
}

// overrule returns a function that gives the series' value at a time, or its
// second argument if the series is empty.
func (s series) overrule() func(time.Duration, float64) float64 {
	if len(s.t) == 0 {
		return func(_ time.Duration, v float64) float64 { return v }
	}
	var line interp.PiecewiseLinear
	must(0, line.Fit(s.t, s.y))
	return func(t time.Duration, _ float64) float64 { return line.Predict(t.Seconds()) }
}
