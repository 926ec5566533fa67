package main

import (
	"fmt"

	"github.com/weir/weir/internal/output/plot"
)

// kimLow is the experiment of Kim and Low: 100 Reno flows under a PID link law.
func kimLow(s *study) {
	for _, c := range []struct {
		rtt              string
		without, with    float64 // their table 1, in percent
		memorylessStable bool
	}{{"150ms", 96.98, 96.81, true}, {"250ms", 93.10, 94.83, false}, {"350ms", 86.21, 88.19, false}} {
		runs := s.run(load("kim-low", "flow.*.rtt="+c.rtt, "link.core.aqm.rtt="+c.rtt))
		without, with := runs[0].Links[0].Forward, runs[1].Links[0].Forward

		paper, expected := "both hold it at 100", within(without.Mean, 100, 20) && within(with.Mean, 100, 20)
		if !c.memorylessStable {
			paper, expected = "only memory holds it", within(with.Mean, 100, 20) && with.StdDev < 0.8*without.StdDev
		}
		s.find(c.rtt+": the queue without and with memory", paper, expected,
			"%.0f ± %.0f; %.0f ± %.0f", without.Mean, without.StdDev, with.Mean, with.StdDev)

		early := func(i int) float64 {
			return 100 * utilizationOf(runs[i]).between(0, runs[i].Scenario.Duration/2).mean()
		}
		s.find(c.rtt+": utilization, first 30 s (and from 20 s on)", fmt.Sprintf("%.1f%%; %.1f%%", c.without, c.with), with.Utilization > 0.99,
			"%.1f%% (%.1f%%); %.1f%% (%.1f%%)", early(0), 100*without.Utilization, early(1), 100*with.Utilization)
		if c.rtt == "350ms" {
			s.draw("kim-low", plot.Chart{
				Title: "A PID link at 350 ms", X: timeAxis, Y: queueAxis,
				Series: []plot.Series{queueOf(runs[0]).settled(runs[0]).line("memoryless"), queueOf(runs[1]).settled(runs[1]).line("with memory")},
			})
		}
	}
}
