package main

import (
	"fmt"

	"github.com/weir/weir/internal/output/plot"
	"github.com/weir/weir/internal/study/result"
)

// The experiments on the static law of Paganini, Doyle and Low.

func staticLaw(s *study) {
	for _, r := range s.run(load("static-delay", s.scaled("duration=30s", "warmup=20s")...)) {
		q := r.Links[0].Forward
		s.find(fmt.Sprintf("50 flows at %v", r.Scenario.Flows[0].RTT), "converges", within(q.Utilization, 0.95, 0.01) && q.Mean < 20,
			"%.1f%%, %.1f packets", 100*q.Utilization, q.Mean)
	}

	chart := plot.Chart{Title: "The static law on either side of alpha = pi/2", X: timeAxis, Y: plot.Axis{Label: "utilization", Unit: "%"}}
	variants := load("static-gain", s.scaled("duration=20s", "warmup=12s")...)
	for i, r := range s.run(variants) {
		name := "alpha " + variants[i].Settings[0].Value
		s.stability(name, i < 2, r)
		if i == 1 || i == 2 {
			chart.Series = append(chart.Series, utilizationOf(r).settled(r).line(name))
		}
	}
	s.draw("static-gain", chart)

	variants = load("static-bottlenecks", s.scaled("duration=25s", "warmup=15s")...)
	for i, r := range s.run(variants) {
		s.stability("three bottlenecks, alpha 1.2, m = "+variants[i].Settings[0].Value, i > 0, r)
	}
}

// stability judges a run by the strongest oscillation in its load.
func (s *study) stability(what string, stable bool, r *result.Result) {
	_, swing := utilizationOf(r).settled(r).oscillation()
	s.find(what, verdict(stable), stable == (swing < 0.025), "the load swings by %.1f%%; %.0f packets queued", 100*swing, r.Links[0].Forward.Mean)
}

func verdict(stable bool) string {
	if stable {
		return "stable"
	}
	return "unstable"
}
