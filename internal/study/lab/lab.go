// Package lab runs scenarios in real time, on real sockets, across an emulated
// network of namespaces. docs/lab.md is the manual.
package lab

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/weir/weir/internal/study/result"
	"github.com/weir/weir/internal/study/scenario"
	"github.com/weir/weir/metrics"
	"github.com/weir/weir/transport"
)

// Options are what a scenario leaves open. The zero value is usable.
type Options struct {
	Shaper Shaper
	// Carrier and NoOffload apply to flows of the weir protocol.
	Carrier   transport.Carrier
	NoOffload bool
	// TLS encrypts TCP flows, so that they pay for a handshake and for ciphers as
	// the weir protocol does.
	TLS bool
	// UntilDone cuts the run short once the warm-up is over and every flow has ended.
	UntilDone bool

	// Metrics, if not nil, exports the flows and links while they run.
	Metrics *metrics.Collector
	// Progress, if not nil, is told how much time has passed. It must be quick.
	Progress func(time.Duration)
	Logger   *slog.Logger
}

// Run runs a scenario, which it does not change. It needs the privilege to make
// network namespaces: see [Permitted].
func Run(ctx context.Context, s *scenario.Scenario, o Options) (*result.Result, error) {
	results, err := Sweep(ctx, []scenario.Variant{{Scenario: s}}, o)
	if err != nil {
		return nil, err
	}
	return results[0], nil
}

// Sweep runs variants one after another, so that they do not compete for the
// processors, and all on one shaper, so that they can be compared.
func Sweep(ctx context.Context, variants []scenario.Variant, o Options) ([]*result.Result, error) {
	var err error
	for _, v := range variants {
		if err := checkFlows(v.Scenario); err != nil {
			return nil, err
		}
	}
	if o.Shaper, err = o.Shaper.choose(variants...); err != nil {
		return nil, err
	}
	results := make([]*result.Result, len(variants))
	var before time.Duration
	progress := o.Progress
	o.Progress = func(now time.Duration) {
		if progress != nil {
			progress(before + now)
		}
	}
	for i, v := range variants {
		if results[i], err = measure(ctx, *v.Scenario, o); err != nil {
			return nil, err
		}
		before += v.Duration
	}
	return results, nil
}

// maxFlows bounds the long flows of a run, and the open transfers of a group of
// short ones. Each has sockets, buffers and, while it dials, a thread.
const maxFlows = 2000

// checkFlows finds what would otherwise fail only when its turn came.
func checkFlows(s *scenario.Scenario) error {
	if err := refuseStalls(s); err != nil {
		return err
	}
	long := 0
	for _, f := range s.Flows {
		if f.Engine() == scenario.Kernel {
			if err := checkController(f.Controller()); err != nil {
				return fmt.Errorf("%s: flow %s: %w", s.Name, f.Name, err)
			}
		}
		if f.Short == nil {
			long += f.Count
		}
	}
	if long > maxFlows {
		return fmt.Errorf("%s has %d flows, and the lab runs at most %d: lower count, or use weir sim", s.Name, long, maxFlows)
	}
	return nil
}

// refuseStalls keeps a scenario from running without the stalls that it asks for.
func refuseStalls(s *scenario.Scenario) error {
	for _, f := range s.Flows {
		if f.Stall.Any() {
			return fmt.Errorf("%s: flow %s has stalls, which only weir sim can make: "+
				"add --set flow.%[2]s.stall=none, and run busy loops beside the lab to stall its hosts for real", s.Name, f.Name)
		}
	}
	return nil
}
