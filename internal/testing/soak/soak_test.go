//go:build soak

package soak

import (
	"context"
	"flag"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
)

var (
	duration = flag.Duration("soak", 20*time.Minute, "how long to keep starting work")
	seed     = flag.Uint64("seed", 0, "what chooses the faults and the work; 0 picks one")
)

const (
	// shortest leaves time for every kind of weather.
	shortest = time.Minute
	// patience ends a hang. It outlasts a blackout, and the back-off that follows.
	patience = 5 * time.Minute
)

// A task does one piece of work, or one piece of harm.
type task func(*rand.Rand)

func TestSoak(t *testing.T) {
	if *duration < shortest {
		t.Fatalf("a soak takes at least %v", shortest)
	}
	if *seed == 0 {
		*seed = uint64(rand.Uint32())
	}
	t.Logf("make soak SOAK=%v SEED=%d", *duration, *seed)
	seeds := rand.New(rand.NewPCG(*seed, 0))
	fork := func() *rand.Rand { return rand.New(rand.NewPCG(seeds.Uint64(), 0)) }

	s := newSite(t, forecast(fork(), *duration))
	for _, service := range s.services {
		service.noteStart(t)
	}
	s.begin()
	ctx, stop := context.WithTimeout(t.Context(), *duration)
	defer stop()
	var workers sync.WaitGroup
	repeat := func(pause time.Duration, do task) {
		random := fork()
		workers.Go(func() {
			for sleep(ctx, between(random, pause/2, pause*3/2)) && !t.Failed() {
				do(random)
			}
		})
	}
	repeat(time.Second/2, s.copier(steady))
	repeat(time.Second/2, s.copier(steady))
	repeat(time.Second, s.copier(fickle))
	repeat(time.Second/2, s.streamer(s.tunnel))
	repeat(time.Second/2, s.streamer(s.front))
	repeat(max(15*time.Second, *duration/20), s.crowd)
	repeat(3*time.Second, s.killTunnel)
	repeat(3*time.Second, s.reloader())
	repeat(2*time.Second, s.scrape)
	repeat(time.Minute, func(*rand.Rand) { t.Logf("%v: %d jobs done", s.elapsed().Round(time.Second), s.tally.get(jobs)) })
	workers.Wait()

	s.countFaults()
	t.Logf("the work ended after %v\n%v", s.elapsed().Round(time.Second), &s.tally)
	if t.Failed() {
		return
	}
	s.requireVariety()
	for _, service := range s.services {
		workers.Go(func() { service.requireRest(t) })
	}
	workers.Wait()
	for _, service := range s.services {
		service.requireCleanExit(t)
	}
}

// requireVariety fails a run that left out any kind of work or fault.
func (s *site) requireVariety() {
	wanted := []string{
		"files pushed", "files pulled", "trees pushed", "trees pulled", "files resumed from a part",
		"streams through the tunnel", "streams through the front", "crowds",
		"copies cut by " + string(killed), "copies cut by " + string(revoked),
		"streams cut by " + string(killed), "streams cut by " + string(abandoned),
		"reloads", "reloads of a bad file",
	}
	if *duration >= blackoutsFrom {
		wanted = append(wanted, "copies that reconnected", "streams cut by "+string(blackout))
	}
	for _, what := range append(wanted, s.faultNames...) {
		if s.tally.get(what) == 0 {
			s.t.Errorf("there were no %s: try a longer run", what)
		}
	}
}

// between is uniform from least up to most.
func between[N ~int64 | ~float64](random *rand.Rand, least, most N) N {
	return least + N(random.Float64()*float64(most-least))
}

// someSize is mostly large, so that faults find work under way, and sometimes tiny or nothing.
func someSize(random *rand.Rand, most unit.Bytes) unit.Bytes {
	if random.IntN(4) == 0 {
		return between(random, 0, most) >> random.IntN(24)
	}
	return between(random, 0, most)
}

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

// sleep reports false if ctx ends first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
