package model

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// Loop is a network's feedback loop for small changes about its equilibrium,
// opened at the signals of its congested links.
type Loop struct {
	options Options
	links   []*queue
	senders []sender
	// The range of the senders' round trips.
	shortest, longest float64
}

// sender is a group's part in a loop.
type sender struct {
	*group
	response
	stops []stop
}

// stop is a congested link on a sender's path.
type stop struct {
	link  int     // in Loop.links
	after float64 // the time from the sender's first link to this one
}

// Loop returns the stretch's feedback loop, or says why no model covers it.
func (s Stretch) Loop() (*Loop, error) {
	if s.Err != nil {
		return nil, s.Err
	}
	return s.network.loop()
}

var errNoLoop = errors.New("no link holds a flow back, so there is no feedback loop")

func (n *network) loop() (*Loop, error) {
	l := &Loop{options: n.options, shortest: math.Inf(1)}
	for _, g := range n.groups {
		// A sender at either bound does not answer small changes.
		if len(g.congestion()) > 0 && g.rate < g.limit && g.rate > g.law.least(g.path) {
			if err := l.add(g); err != nil {
				return nil, fmt.Errorf("flow %q: %w", g.name, err)
			}
		}
	}
	if len(l.senders) == 0 {
		return nil, errNoLoop
	}
	return l, nil
}

func (l *Loop) add(g *group) error {
	r, err := g.law.linear(g.path, g.rate, l.options)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(g.acks, func(q *queue) bool { return q.length > 0 }) {
		return errors.New("its acknowledgements wait in a standing queue, which the linear model leaves out")
	}
	s, after := sender{group: g, response: r}, 0.0
	for _, q := range g.data {
		if q.congested() {
			if !is[linearLink](q.law) {
				return fmt.Errorf("link %q runs %s, which has no linear model", q.name, q.lawName())
			}
			if !slices.Contains(l.links, q) {
				l.links = append(l.links, q)
			}
			s.stops = append(s.stops, stop{slices.Index(l.links, q), after})
		}
		after += q.delay() + q.config.Delay.Seconds()
	}
	l.senders = append(l.senders, s)
	l.shortest, l.longest = min(l.shortest, g.rtt()), max(l.longest, g.rtt())
	return nil
}

// At returns the eigenvalues of the loop's gain L(s): one for each congested link.
func (l *Loop) At(s complex128) []complex128 { return l.gain(s).eigenvalues() }

// gain returns L(s) = F (I + C)^-1 Rf G Rb', where Rb and Rf are the routes back
// and forth with their delays, G the sources and F the links (Paganini, Doyle and
// Low). C is the faster loop by which a queue slows the windows that it clocks.
// As in the papers, that has no delay.
func (l *Loop) gain(s complex128) matrix {
	gain, clocking := zeros(len(l.links)), identity(len(l.links))
	for _, f := range l.senders {
		g := re(f.count) * f.signal(s)
		for _, from := range f.stops {
			q := l.links[from.link]
			for _, to := range f.stops {
				gain[to.link][from.link] += g * delay(s, f.rtt()-from.after+to.after)
				if q.length > 0 {
					clocking[to.link][from.link] += re(f.count*f.clock/q.rate) / s
				}
			}
		}
	}
	clocking.divide(gain)
	for i, q := range l.links {
		gain.scale(i, q.law.(linearLink).transfer(s, q, l.options))
	}
	return gain
}

// characteristic returns det(I + k L(s)), whose zeros are the poles of the closed
// loop with its gain multiplied by k. It has no poles in the right half-plane,
// since those of a link's memory are cancelled, and it tends to 1 far from 0.
func (l *Loop) characteristic(s complex128, k float64) complex128 {
	m, memory := l.gain(s), re(1)
	for i, q := range l.links {
		m.scale(i, re(k))
		m[i][i]++
		if pid, ok := q.law.(pidLink); ok {
			memory *= pid.recall(s, l.options)
		}
	}
	return memory * m.divide(nil)
}
