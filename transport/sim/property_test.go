package sim

import (
	"flag"
	"fmt"
	"maps"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
)

// `make sweep` sets these.
var (
	firstSeed = flag.Uint64("seed", 0, "the first random case")
	cases     = flag.Uint64("cases", quickSlice, "how many random cases to run")
)

const quickSlice = 1500

func TestRandomCasesKeepThePromise(t *testing.T) {
	var (
		next    atomic.Uint64
		workers sync.WaitGroup
		seen    = census{counts: map[string]int64{}, began: time.Now()}
	)
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for i := next.Add(1) - 1; i < *cases; i = next.Add(1) - 1 {
				r := newRandomCase(*firstSeed + i)
				err := r.play()
				if err != nil {
					t.Errorf("seed %d: %v\n%v\nreplay it with: make sweep SEED=%[1]d CASES=1", *firstSeed+i, err, r)
				}
				seen.add(t, r, err)
			}
		})
	}
	workers.Wait()
	for _, name := range slices.Sorted(maps.Keys(seen.counts)) {
		t.Logf("%7d with %s", seen.counts[name], name)
		expect(t, seen.counts[name] > 0 || *cases < quickSlice, "no case had %s", name)
	}
}

// census counts the cases in which each thing really happened, and shows progress.
type census struct {
	sync.Mutex
	counts      map[string]int64
	ran, failed uint64
	began       time.Time
}

func (c *census) add(t *testing.T, r *randomCase, err error) {
	c.Lock()
	defer c.Unlock()
	n, st := r.up.Counters(), r.Server.Stats()
	for name, count := range map[string]int64{
		"loss": n.Lost, "overflow": n.Overflowed, "too large a packet": n.TooBig, "blocking": n.Blocked,
		"reordering": n.Reordered, "duplication": n.Duplicated, "corruption": n.Corrupted,
		"marking": n.Marked, "bleaching": n.Bleached, "migration": st.Migrations, "rekeying": st.KeyUpdates,
	} {
		c.counts[name] += min(count, 1)
	}
	c.counts["an end in "+r.ending.name]++
	if err != nil {
		c.failed++
	}
	c.ran++
	if c.ran%5000 == 0 || c.ran == *cases {
		t.Logf("%d of %d cases in %v; %d failed", c.ran, *cases, time.Since(c.began).Round(second), c.failed)
	}
}

func TestTheSameSeedGivesTheSameRun(t *testing.T) {
	for seed := range uint64(40) {
		a, b := newRandomCase(seed), newRandomCase(seed)
		_, _ = a.play(), b.play() // the test above judges them
		expect(t, a.Now() == b.Now() && a.String() == b.String(), "seed %d gave two runs", seed)
	}
}

// BenchmarkPacket gives the cost of one delivered packet, with its share of
// acknowledgements, and shows whether that grows with the number in flight.
func BenchmarkPacket(b *testing.B) {
	for _, inFlight := range []unit.Bytes{2_000, 200_000} {
		b.Run(fmt.Sprintf("%d in flight, 1%% lost", inFlight), func(b *testing.B) {
			n := New(1)
			l := n.AddLink(LinkConfig{Loss: 0.01})
			n.AddFlow(FlowConfig{
				Forward: []*Link{l}, ReverseDelay: time.Duration(inFlight) * time.Microsecond,
				Upload: Endless, Light: true, PacketSize: 1000, Controller: fixed(inFlight * 1000),
			})
			n.Run(5 * second)
			b.ReportAllocs()
			b.ResetTimer()
			goal := l.Counters().Delivered + int64(b.N)
			n.RunUntil(time.Hour, func() bool { return l.model.Counters.Delivered >= goal })
		})
	}
}
