package main

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/weir/weir/internal/output/plot"
	"github.com/weir/weir/internal/study/model"
	"github.com/weir/weir/internal/study/result"
)

// The experiments of Jacobsson, Hjalmarsson and Johansson.

func fastSteps(s *study) {
	compare := func(what string, got, model series) {
		off := misfit(got, model)
		s.find(what, "the fluid model fits", off < 0.1, "within %.1f%% of its swing", 100*off)
	}
	source := step{Scenario: load("fast-4.1")[0].Scenario}
	got := source.packets()
	compare("4.1: the window, given the queue", got.window, source.fluid(response{queue: got.queue}).window)

	for _, link := range []step{{load("fast-4.2")[0].Scenario, 25 * time.Millisecond}, {load("fast-4.3")[0].Scenario, -15 * time.Millisecond}} {
		got := link.packets()
		compare(strings.TrimPrefix(link.Name, "fast-")+": the queue, given the window", got.queue, link.fluid(response{window: got.window}).queue)
	}

	for i, name := range []string{"fast-cross-60ms", "fast-cross-20ms"} {
		loop := step{Scenario: load(name)[0].Scenario}
		got, model := loop.packets().queue, loop.fluid(response{}).queue
		compare(fmt.Sprintf("figure %d: the queue, in closed loop", 9+i), got, model)
		if i == 0 {
			dashed := model.line("fluid model")
			dashed.Dashed = true
			s.draw("fast-step", plot.Chart{
				Title: "FAST when cross traffic takes a fifth of the link", X: timeAxis, Y: queueAxis,
				Series: []plot.Series{got.line("packets"), dashed},
			})
		}
	}
}

// misfit is the root-mean-square difference, as a share of the model's range.
func misfit(got, model series) float64 {
	return floats.Distance(got.y, model.y, 2) / math.Sqrt(float64(len(got.y))) / (slices.Max(model.y) - slices.Min(model.y))
}

func fastStability(s *study) {
	short := s.scaled("duration=40s", "warmup=35s")
	gains := s.run(slices.Concat(load("fast-4.4", short...), load("fast-4.4", append(short, "flow.*.cc.gamma=0.13", "flow.*.cc.tsend=20ms")...)))
	s.queueStability("4.4: gamma 0.13", true, gains[0])
	s.queueStability("4.4: gamma 0.15", false, gains[1])
	s.queueStability("4.4: gamma 0.13, tsend 20 ms", false, gains[2])
	last := func(r *result.Result) series {
		return queueOf(r).between(r.Scenario.Duration-5*time.Second, r.Scenario.Duration)
	}
	s.draw("fast-gain", plot.Chart{
		Title: "FAST on either side of its critical gain", X: timeAxis, Y: queueAxis,
		Series: []plot.Series{last(gains[0]).line("gamma 0.13"), last(gains[1]).line("gamma 0.15")},
	})

	slow := s.run(load("fast-4.5"))
	difference := misfit(queueOf(slow[0]), queueOf(slow[1]))
	s.find("4.5: gamma 0.5 and 1 on a slow link", "hard to tell apart", difference < 0.05, "the queues differ by %.1f%% of their range", 100*difference)

	delays := s.run(load("fast-4.6"))
	s.queueStability("4.6: 260 ms", true, delays[0])
	s.queueStability("4.6: 270 ms", false, delays[1])
	s.fastModel()
}

// queueStability judges a run by whether its queue has come to rest.
func (s *study) queueStability(what string, stable bool, r *result.Result) {
	queue := queueOf(r).settled(r)
	s.find(what, verdict(stable), stable == (queue.deviation() < 0.1*queue.mean()),
		"the queue stays from %.0f to %.0f", slices.Min(queue.y), slices.Max(queue.y))
}

func (s *study) fastModel() {
	gamma := must(lastStretch(load("fast-4.4"), model.Options{}).Stability()).Parameter.Value
	s.find("4.4: the critical gamma, by the model", "0.14", gamma > 0.13 && gamma < 0.15, "%.3f", gamma)
	for _, c := range []struct {
		what    string
		options model.Options
		paper   float64
	}{
		{"4.6: the critical delay, by the model", model.Options{Paper: true}, 266},
		{"4.6: the same without the estimator", model.Options{Paper: true, NoEstimator: true}, 216},
	} {
		ms := 1000 * must(lastStretch(load("fast-4.6"), c.options).CriticalDelay()).Value
		s.find(c.what, fmt.Sprint(c.paper, " ms"), within(ms, c.paper, 1), "%.1f ms", ms)
	}
}
