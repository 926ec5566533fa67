package main

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/weir/weir/internal/output/plot"
	"github.com/weir/weir/internal/study/result"
)

// The experiments of Paganini, Wang, Low and Doyle.

// smallJoins has a twentieth of the capacity and a sixteenth of the flows, in shorter stages.
var smallJoins = []string{
	"link.core.rate=100Mbit", "duration=150s", "warmup=140s", "flow.*.cc.k=40",
	"flow.40ms.count=2", "flow.80ms.count=2", "flow.120ms.count=4", "flow.160ms.count=8", "flow.200ms.count=16",
	"flow.80ms.start=30s", "flow.120ms.start=60s", "flow.160ms.start=90s", "flow.200ms.start=120s",
}

// stage is the second half of the time between two joins.
type stage struct {
	flows                    int
	utilization, queue, jain float64
	swing                    float64 // the queue's deviation over its mean
}

func stages(r *result.Result) (all []stage) {
	groups, flows := r.Scenario.Flows, 0
	for i, g := range groups {
		end := r.Scenario.Duration
		if i+1 < len(groups) {
			end = groups[i+1].Start
		}
		from := (g.Start + end) / 2
		flows += g.Count
		queue := queueOf(r).between(from, end)
		all = append(all, stage{
			flows: flows, utilization: utilizationOf(r).between(from, end).mean(),
			queue: queue.mean(), swing: queue.deviation() / queue.mean(),
			jain: seriesOf(r, func(i int) float64 { return r.JainSeries[i] }).between(from, end).mean(),
		})
	}
	return all
}

// rates plots the first flow of each group.
func rates(title string, r *result.Result) plot.Chart {
	c := plot.Chart{Title: title, X: timeAxis, Y: plot.Axis{Label: "goodput", Unit: "bit/s", Zero: true}}
	for g, group := range r.Scenario.Flows {
		f := r.Flows[slices.IndexFunc(r.Flows, func(f result.Flow) bool { return f.Group == g })]
		rate := seriesOf(r, func(i int) float64 { return float64(f.Series[i].Goodput) })
		c.Series = append(c.Series, rate.between(group.Start, group.Stop).line(group.Name))
	}
	return c
}

func joins(s *study) {
	r := s.run(load("paganini-joins", s.scaled(smallJoins...)...))[0]
	for _, st := range stages(r) {
		s.find(fmt.Sprintf("%d flows", st.flows), "95% used, about 100 packets queued, equal shares",
			within(st.utilization, 0.95, 0.01) && st.queue < 100 && st.jain >= 0.99,
			"%.1f%%, %.1f packets, Jain %.4f", 100*st.utilization, st.queue, st.jain)
	}
	s.draw("joins-rates", rates("Price from marks: one flow of each round trip", r))
	s.draw("joins-queue", plot.Chart{Title: "Price from marks: the queue", X: timeAxis, Y: queueAxis, Series: []plot.Series{queueOf(r).line("")}})
}

func queueDelay(s *study) {
	r := s.run(load("paganini-queue-delay", s.scaled(smallJoins...)...))[0]
	for _, st := range stages(r) {
		s.find(fmt.Sprintf("%d flows", st.flows), "full, smooth", st.utilization > 0.99 && st.swing < 0.05,
			"%.1f%%, %.0f packets ± %.1f%%, Jain %.3f", 100*st.utilization, st.queue, 100*st.swing, st.jain)
	}
	ratio := float64(r.Flows[len(r.Flows)-1].Goodput / r.Flows[0].Goodput)
	s.find("the newest flow's rate over the oldest's", "late flows take more", ratio > 1.3, "%.2f", ratio)
	s.draw("queue-delay-rates", rates("Queueing delay as price: one flow of each round trip", r))
}

func twoWay(s *study) {
	families := []string{"paganini-capacity", "paganini-delay", "paganini-flows"}
	small := s.scaled("link.core.rate=100Mbit", "duration=20s", "warmup=10s")
	if s.small {
		families = families[:1]
	}
	for _, name := range families {
		variants := load(name, small...)
		ours := s.run(variants)
		var baselines [][]*result.Result
		for _, law := range []string{"red", "pi", "avq"} {
			baselines = append(baselines, s.run(load(name, append(small, "flow.*.cc=reno", "link.core.aqm="+law)...)))
		}
		for i, r := range ours {
			used, queue := bothWays(r)
			cells := []string{fmt.Sprintf("**%.1f%%, %.0f**", 100*used, queue)}
			for _, b := range baselines {
				used, queue := bothWays(b[i])
				cells = append(cells, fmt.Sprintf("%s %.1f%%, %.0f", strings.ToUpper(b[i].Scenario.Links[0].Forward.AQM.Name), 100*used, queue))
			}
			f := r.Scenario.Flows[0]
			s.find(fmt.Sprintf("%v, %v, %d flows", r.Scenario.Links[0].Forward.Rate, f.RTT, f.Count), "95%, a small queue",
				within(used, 0.95, 0.01) && queue < 100, "%s", strings.Join(cells, "; "))
		}
	}
}

// bothWays returns the utilization and queue, averaged over the two directions.
func bothWays(r *result.Result) (utilization, queue float64) {
	l := r.Links[0]
	return (l.Forward.Utilization + l.Reverse.Utilization) / 2, (l.Forward.Mean + l.Reverse.Mean) / 2
}

func heavyTails(s *study) {
	var small []string
	for _, group := range load("paganini-heavy-tails")[0].Flows {
		if group.Short != nil {
			small = append(small, s.scaled(fmt.Sprintf("flow.%s.count=%d", group.Name, group.Count/8))...)
		}
	}
	r := s.run(load("paganini-heavy-tails", append(small, s.scaled("link.core.rate=150Mbit", "duration=60s")...)...))[0]
	q := r.Links[0].Forward
	s.find("the link", "high utilization, a small queue with a few overshoots", q.Utilization > 0.9 && q.DelayP95 < 10*time.Millisecond,
		"%.1f%%, %.0f packets; 95%% of packets wait under %.1f ms", 100*q.Utilization, q.Mean, q.DelayP95.Seconds()*1e3)
	s.find("long flows of 40 to 200 ms", "share fairly", r.Jain > 0.95, "Jain %.3f", r.Jain)
}
