package process

import (
	"context"
	"math/bits"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"github.com/weir/weir/cc/unit"
)

const (
	tick = time.Second
	// A process that computes for longer in a tick is busy, and would soon want its buffers again.
	busy = tick / 10
	// slack is too little to be worth a collection.
	slack = 4 * unit.MiB
	// Connections end long after their work, when a peer has died or TIME-WAIT
	// passes. So a quiet spell has collections at doubling ages, in ticks.
	firstAge, lastAge = 2, 512
)

// ReclaimWhenQuiet gives memory back to the system after each busy spell, until
// ctx is cancelled. The runtime would keep it for many minutes: buffers wait in
// pools, and a process that allocates nothing starts no collection.
func ReclaimWhenQuiet(ctx context.Context) {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	s := schedule{least: held()}
	for {
		before := CPUTime()
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		if s.due(CPUTime()-before, held()) {
			runtime.GC() // it takes two to empty a sync.Pool
			debug.FreeOSMemory()
			s.kept = held()
		}
	}
}

// A schedule decides when to collect.
type schedule struct {
	least unit.Bytes // held at the start
	kept  unit.Bytes // held after the latest collection
	age   uint       // of the quiet spell
}

// due is told, at each tick, the processor time used in it and the memory now held.
func (s *schedule) due(used time.Duration, held unit.Bytes) bool {
	if used > busy {
		s.age = 0
		return false
	}
	// Light work takes memory too. The bar is relative, so that the garbage of
	// a large process cannot make it collect all the time.
	s.age++
	if held > s.kept+max(slack, s.kept/2) {
		s.age = min(s.age, firstAge)
	}
	return held > s.least+slack && s.age >= firstAge && s.age <= lastAge && bits.OnesCount(s.age) == 1
}

// held is what the runtime has from the system.
func held() unit.Bytes {
	samples := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	metrics.Read(samples)
	return unit.Bytes(samples[0].Value.Uint64() - samples[1].Value.Uint64())
}
