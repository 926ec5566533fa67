package main

import (
	"fmt"
	"math"
	"time"

	"github.com/weir/weir/internal/output/plot"
	"github.com/weir/weir/internal/study/model"
	"github.com/weir/weir/internal/study/scenario"
)

// The experiment of Low, Paganini and Doyle on Reno under RED.

// critical is the propagation delay at which oscillation sets in, in seconds,
// and its frequency in hertz.
type critical struct{ delay, frequency float64 }

// equation30 is the paper's loop gain solved on its own, apart from package
// model. The paper prints only a plot of it.
var equation30 = []struct {
	flows, capacity int // in packets a millisecond
	critical
}{
	{20, 8, critical{0.058, 0.62}}, {20, 11, critical{0.042, 0.85}}, {20, 14, critical{0.033, 1.08}},
	{40, 8, critical{0.084, 0.51}}, {40, 11, critical{0.061, 0.71}}, {40, 14, critical{0.048, 0.90}},
	{60, 8, critical{0.104, 0.46}}, {60, 11, critical{0.076, 0.63}}, {60, 14, critical{0.059, 0.80}},
}

func renoRED(s *study) {
	cases, duration, warmup := equation30, "duration=100s", "warmup=40s"
	if s.small {
		cases, duration, warmup = cases[4:5], "duration=50s", "warmup=20s"
	}
	delays, frequencies := plot.Series{Kind: plot.Points}, plot.Series{Kind: plot.Points}
	for _, c := range cases {
		at := func(rtt time.Duration) []scenario.Variant {
			return load("reno-red", fmt.Sprint("flow.*.count=", c.flows), fmt.Sprintf("link.core.rate=%dpkt/s", 1000*c.capacity),
				fmt.Sprint("flow.*.rtt=", rtt), duration, warmup)
		}
		limit := must(lastStretch(at(60*time.Millisecond), model.Options{Paper: true}).CriticalDelay())
		predicted, seen := critical{limit.Value, limit.Frequency}, s.onset(at)
		s.find(fmt.Sprintf("%d flows, %d packets/ms", c.flows, c.capacity), c.String(),
			predicted.near(c.critical, 0.02) && seen.near(predicted, 0.2), "model %v; packets %v", predicted, seen)
		delays.Add(predicted.delay, seen.delay)
		frequencies.Add(predicted.frequency, seen.frequency)
	}
	s.draw("reno-red-delay", agreement("Reno under RED: the critical delay", "s", 0.12, delays))
	s.draw("reno-red-frequency", agreement("Reno under RED: the frequency there", "Hz", 1.2, frequencies))
}

func (c critical) String() string { return fmt.Sprintf("%.0f ms, %.2f Hz", 1000*c.delay, c.frequency) }

func (c critical) near(d critical, share float64) bool {
	return math.Abs(c.delay/d.delay-1) <= share && math.Abs(c.frequency/d.frequency-1) <= share
}

// onset bisects for the delay at which oscillation empties the queue often
// enough to waste 1% of the link. Random marking blurs the transition, so it
// needs some such definition.
func (s *study) onset(at func(time.Duration) []scenario.Variant) (c critical) {
	calm, swinging := 15*time.Millisecond, 143*time.Millisecond
	for swinging-calm > 4*time.Millisecond {
		middle := (calm + swinging) / 2
		if r := s.run(at(middle))[0]; r.Links[0].Forward.Utilization > 0.99 {
			calm = middle
		} else {
			swinging = middle
			c.frequency, _ = queueOf(r).settled(r).oscillation()
		}
	}
	c.delay = (calm + swinging).Seconds() / 2
	return c
}

func agreement(title, unit string, most float64, points plot.Series) plot.Chart {
	return plot.Chart{
		Title: title, Width: 420,
		X: plot.Axis{Label: "model", Unit: unit, Max: most}, Y: plot.Axis{Label: "packets", Unit: unit, Max: most},
		Series: []plot.Series{{X: []float64{0, most}, Y: []float64{0, most}, Dashed: true, Color: plot.Neutral}, points},
	}
}

func lastStretch(variants []scenario.Variant, o model.Options) model.Stretch {
	stretches := must(model.Stretches(variants[0].Scenario, o))
	return stretches[len(stretches)-1]
}
