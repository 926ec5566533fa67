// Package model predicts a scenario without simulating it: where the flows
// settle, by utility maximization, and whether they stay there, by the Nyquist
// criterion. See docs/model.md.
//
// Within the package, times are in seconds and rates in full packets a second.
package model

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/weir/weir/internal/study/result"
	"github.com/weir/weir/internal/study/scenario"
)

// Options choose between models. The zero value describes the code that runs.
type Options struct {
	// Paper makes the papers' simplifications: the laws run in continuous time,
	// FAST's window is late by the whole of tsend, packets take no time to send,
	// and Reno under RED is marked so seldom that 1-p is 1.
	Paper bool
	// NoEstimator gives sources the true price, without the delay of FAST's
	// filter or of the shift register.
	NoEstimator bool
}

// Stretch is a time in which nothing joins, leaves or changes.
type Stretch struct {
	// Equilibrium has only From and To if Err is set.
	result.Equilibrium
	// Err says why no model covers the stretch.
	Err error
	// Notes are reasons to doubt or qualify the prediction.
	Notes []string

	network *network
}

// Stretches divides a scenario and finds the equilibrium of each part. It
// leaves out the times in which no flow runs, or a group is still joining. It
// fails if no model covers any of the rest.
func Stretches(sc *scenario.Scenario, o Options) ([]Stretch, error) {
	var stretches []Stretch
	times := boundaries(sc)
	for i, from := range times[:len(times)-1] {
		if steady(sc, from) {
			stretches = append(stretches, newStretch(sc, from, times[i+1], o))
		}
	}
	if slices.ContainsFunc(stretches, func(s Stretch) bool { return s.Err == nil }) {
		return stretches, nil
	}
	why := errors.New("there is no time in which flows run and none is still joining")
	if len(stretches) > 0 {
		why = stretches[0].Err
	}
	return nil, fmt.Errorf("no model covers this scenario: %w", why)
}

// Equilibria returns the equilibrium of each stretch that a model covers.
func Equilibria(sc *scenario.Scenario) ([]result.Equilibrium, error) {
	stretches, err := Stretches(sc, Options{})
	var covered []result.Equilibrium
	for _, s := range stretches {
		if s.Err == nil {
			covered = append(covered, s.Equilibrium)
		}
	}
	return covered, err
}

func newStretch(sc *scenario.Scenario, from, to time.Duration, o Options) Stretch {
	n, err := settle(sc, from, o, untuned)
	if err == nil {
		err = n.checkBounds()
	}
	s := Stretch{Err: err}
	if err == nil {
		s = Stretch{Equilibrium: n.equilibrium(), Notes: n.notes(), network: n}
	}
	s.From, s.To = from, to
	return s
}

// boundaries returns the times at which anything changes, in order.
func boundaries(sc *scenario.Scenario) []time.Duration {
	times := []time.Duration{0, sc.Duration}
	for _, f := range sc.Flows {
		times = append(times, f.Start, joined(f), f.Stop)
	}
	for _, c := range sc.Cross {
		times = append(times, c.Start, c.Stop)
	}
	for _, c := range sc.Changes {
		times = append(times, c.At)
	}
	times = slices.DeleteFunc(times, func(t time.Duration) bool { return t > sc.Duration })
	slices.SortFunc(times, cmp.Compare)
	return slices.Compact(times)
}

// joined returns when all of a group's senders have started.
func joined(f scenario.Flow) time.Duration {
	if f.Count == 1 {
		return f.Start
	}
	return f.Start + f.Spread
}

// steady reports whether some group runs at the given time, and none is joining.
func steady(sc *scenario.Scenario, at time.Duration) (running bool) {
	for _, f := range sc.Flows {
		if within(at, f.Start, min(joined(f), f.Stop)) {
			return false
		}
		running = running || within(at, f.Start, f.Stop)
	}
	return running
}

func within(t, from, to time.Duration) bool { return from <= t && t < to }

func fromSeconds(seconds float64) time.Duration {
	return time.Duration(seconds*float64(time.Second) + 0.5)
}
