package lab

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/weir/weir/internal/study/lab/shaper"
	"github.com/weir/weir/internal/study/result"
	"github.com/weir/weir/internal/study/sampler"
	"github.com/weir/weir/internal/study/scenario"
)

// The sampler competes for a processor as the flows do, so its long waits stand
// for theirs. The shaper, which has priority, may see nothing of them.
const (
	longWait      = 10 * time.Millisecond
	mostLongWaits = 0.02 // of a run
)

// A run is one scenario under way.
type run struct {
	Options
	scenario *scenario.Scenario
	network  shaper.Network
	groups   []*group
	origin   time.Time
	starved  time.Duration // the sum of the sampler's long waits

	dialers, servers sync.WaitGroup

	mu       sync.Mutex // held for all use of the recorder
	recorder *sampler.Recorder
}

// measure takes a copy of the scenario, whose duration it may shorten.
func measure(ctx context.Context, s scenario.Scenario, o Options) (*result.Result, error) {
	network, err := o.Shaper.build(&s)
	if err != nil {
		return nil, err
	}
	defer network.Close()
	r := &run{Options: o, scenario: &s, network: network}
	ctx, cancel := context.WithCancel(ctx)
	defer r.stop(cancel)
	for i, f := range s.Flows {
		g, err := r.newGroup(ctx, i)
		if err != nil {
			return nil, fmt.Errorf("%s: flow %s: %w", s.Name, f.Name, err)
		}
		r.groups = append(r.groups, g)
	}

	network.Begin()
	r.origin = time.Now()
	links := exportLinks(o.Metrics, &s, network.Gauges())
	defer links.close()
	r.recorder = sampler.New(&s, o.Shaper.method(), links.gauges)
	if o.Shaper == Netem && queuesFlowsApart(&s) {
		r.recorder.Warn("under fq_codel, the netem shaper gives the mean wait but not its true percentiles: use --shaper builtin for those")
	}
	r.recorder.Sample(0) // without a warm-up, all that the flows do counts, however late the sampler first runs
	for _, g := range r.groups {
		g.start(ctx)
	}
	return r.sample(ctx)
}

func (r *run) stop(cancel func()) {
	cancel()
	r.dialers.Wait()
	for _, g := range r.groups {
		_ = g.listener.Close() // it only stops accepting
	}
	r.servers.Wait()
}

func (r *run) now() time.Duration { return time.Since(r.origin) }

// record calls f with the recorder to itself.
func (r *run) record(f func(now time.Duration)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	f(r.now())
}

// sleepUntil reports whether a time of the scenario came before ctx was done.
func (r *run) sleepUntil(ctx context.Context, at time.Duration) bool {
	select {
	case <-time.After(at - r.now()):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// sample takes readings until the run is over.
func (r *run) sample(ctx context.Context) (out *result.Result, _ error) {
	busy, done := context.WithCancel(ctx)
	defer done()
	if r.UntilDone {
		go func() {
			r.dialers.Wait()
			r.sleepUntil(busy, r.scenario.Warmup+time.Millisecond)
			done()
		}()
	}
	for next := time.Duration(0); out == nil; {
		idle := !r.sleepUntil(busy, next)
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		r.record(func(now time.Duration) {
			if now-next > longWait {
				r.starved += now - next
			}
			if idle {
				r.scenario.Duration = min(r.scenario.Duration, now.Truncate(time.Millisecond))
			}
			if !r.recorder.Sample(now) {
				out = r.result()
			}
			next = r.recorder.Next()
		})
		r.Progress(r.now())
	}
	return out, nil
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

func (r *run) result() *result.Result {
	doubts := r.network.Doubts()
	if share := float64(r.starved) / float64(r.now()); share > mostLongWaits {
		doubts = append(doubts, fmt.Sprintf(
			"the flows waited for a processor for about %.0f%% of the run: lower the rate, or stop other work on this machine", 100*share))
	}
	for _, g := range r.groups {
		if drops := g.listener.drops(); drops > 0 {
			doubts = append(doubts, fmt.Sprintf(
				"the listener of %s overflowed its socket %d times: lower the rate, or raise net.core.rmem_max", g.Name, drops))
		}
	}
	for _, doubt := range doubts {
		r.recorder.Warn("%s", distrust(doubt))
	}
	out := r.recorder.Result()
	out.Untrusted = len(doubts) > 0
	return out
}
