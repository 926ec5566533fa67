package demo

import (
	"context"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/internal/link/emulator"
	"github.com/weir/weir/internal/service/client"
	"github.com/weir/weir/internal/service/perf"
)

// Compete sends a flow under each controller across the one path, until ctx is
// cancelled or a flow fails. About once a second, it reports what each has done.
func (d Demo) Compete(ctx context.Context, controllers []cc.Algorithm, report func([]perf.Measure)) error {
	return d.across(ctx, "", func(c client.Client, _ *emulator.Relay) error {
		contest, stop := context.WithCancelCause(ctx)
		defer stop(nil)
		board := scoreboard{latest: make([]perf.Measure, len(controllers)), fresh: map[int]bool{}, report: report}
		var flows sync.WaitGroup
		for i, controller := range controllers {
			own := c
			own.Transport.Controller = controller
			test := perf.Test{Duration: math.MaxInt64, Interval: time.Second, Flows: 1, Report: func(s perf.Span) { board.post(i, s.Total) }}
			flows.Go(func() {
				_, err := test.Run(contest, own)
				stop(err)
			})
		}
		flows.Wait()
		if ctx.Err() != nil {
			return nil
		}
		return context.Cause(contest)
	})
}

// A scoreboard reports each time that it has news of every flow.
type scoreboard struct {
	mu     sync.Mutex
	latest []perf.Measure
	fresh  map[int]bool
	report func([]perf.Measure)
}

func (s *scoreboard) post(flow int, m perf.Measure) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.latest[flow], s.fresh[flow] = m, true
	if len(s.fresh) == len(s.latest) {
		clear(s.fresh)
		s.report(slices.Clone(s.latest))
	}
}
