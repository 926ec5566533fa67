// Package sim runs weir's real protocol engine and congestion controllers over
// modelled links, in virtual time. The same seed gives the same run.
//
// A Network and everything in it belong to one goroutine; separate networks can
// run in parallel.
package sim

import (
	"math/rand/v2"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/timers"
	"github.com/weir/weir/transport/internal/datagram"
)

// Network is a set of links and flows, and their clock.
type Network struct {
	now    unit.Time
	events timers.Heap[actor]
	seed   uint64
	random *rand.Rand
	lanes  map[laneKey]*lane
	routes uint64 // how many have been made
	hosts  map[Stalls]*host

	buffers      buffers
	real, hollow chunkPool
	// Scratch space, shared so that it stays in the cache.
	out, in []byte
	batch   datagram.Batch
	packet  packet
}

// actor is something with a timer. When woken it must move or stop that timer.
type actor interface{ wake() }

// New returns an empty network at time zero.
func New(seed uint64) *Network {
	return &Network{
		seed:   seed,
		random: rand.New(rand.NewPCG(seed, 0x73696d)),
		lanes:  map[laneKey]*lane{},
		hosts:  map[Stalls]*host{},
		hollow: chunkPool{hollow: true},
		out:    make([]byte, datagram.MaxBatchBytes),
		in:     make([]byte, maxPacket),
	}
}

// Now returns the virtual time.
func (n *Network) Now() time.Duration { return time.Duration(n.now) }

// Run advances the clock to the given time.
func (n *Network) Run(until time.Duration) { n.RunUntil(until, func() bool { return false }) }

// RunUntil advances the clock until done returns true, or until the deadline. It calls
// done after every event, and returns its last result.
func (n *Network) RunUntil(deadline time.Duration, done func() bool) bool {
	for !done() {
		next := n.events.Next()
		if next > unit.Time(deadline) {
			n.now = max(n.now, unit.Time(deadline))
			return false
		}
		n.now = max(n.now, next)
		n.events.First().Value.wake()
	}
	return true
}

// At calls f when the clock reaches t.
func (n *Network) At(t time.Duration, f func()) {
	c := &call{net: n, f: f}
	c.timer.Value = c
	n.events.Set(&c.timer, unit.Time(t))
}

type call struct {
	net   *Network
	timer timers.Timer[actor]
	f     func()
}

func (c *call) wake() {
	c.net.events.Set(&c.timer, unit.Never)
	c.f()
}
