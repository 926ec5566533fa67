// Package aqm holds the laws by which a link signals congestion: active queue
// management.
//
// A law never sees a packet. Once a period it is told how much arrived and how
// much is queued, and it answers with a marking probability. So the same code
// runs in a simulator, in an emulator, and on a router from its counters.
//
// The exceptions are codel, fq_codel and pie, which go by each packet's wait. They
// run on simulated and emulated links, and their own [Marker] signals nothing.
package aqm

import (
	"time"

	"github.com/weir/weir/cc/unit"
)

// Algorithm is a law with its parameters set. The zero value is drop-tail.
type Algorithm struct {
	// Name and Settings identify the law. If a simulated link is reconfigured with the
	// same Name and Settings, its running Marker keeps its state.
	Name string
	// New starts the law on a link. It is nil for drop-tail, which has nothing to run.
	New func(Link) Marker
	// Settings has the text of every parameter, given or default.
	Settings map[string]string
}

// Link is what a law knows of its link. Rate and PacketSize must be positive.
type Link struct {
	Rate  unit.Rate
	Delay time.Duration
	// PacketSize converts between bytes and packets, for parameters that are given in
	// packets.
	PacketSize unit.Bytes
	Buffer     unit.Bytes // zero is unlimited
}

func (l Link) packets(b unit.Bytes) float64 { return float64(b) / float64(l.PacketSize) }

// capacity is the rate in packets a second.
func (l Link) capacity() float64 { return float64(l.Rate) / 8 / float64(l.PacketSize) }

// Marker is a law running on one link. It is not safe for concurrent use.
type Marker interface {
	// Period is how often Update should be called. It must be positive.
	Period() time.Duration
	// Update takes what happened since the last call, and says how to treat
	// packets until the next.
	Update(Sample) Signal
	// SetLink tells the law that its link has changed. It keeps its state.
	SetLink(Link)
}

// Sample is what happened at a link during one period.
type Sample struct {
	// Elapsed is positive, and may differ from the period that was asked for.
	Elapsed time.Duration
	Arrived unit.Bytes // including what was then dropped
	Queue   unit.Bytes // the queue's length at the end of the period
}

// Signal says how to treat packets. The zero value leaves them alone.
type Signal struct {
	// Probability is that of marking an ECN-capable packet CE.
	Probability float64
	// Drop says to drop packets that are not ECN-capable, with the same probability.
	Drop bool
	// Count says to rewrite a random half of the unmarked ECT(0) packets to ECT(1).
	// From the share that arrives as ECT(1), a source can estimate how many
	// bottlenecks its path has.
	Count bool
	// Price is what Probability encodes, under the price law.
	Price time.Duration
}

// classic is the signal of RFC 3168 section 5, where a mark stands for a drop.
func classic(probability float64) Signal { return Signal{Probability: probability, Drop: true} }

func clamp(v, lo, hi float64) float64 { return min(max(v, lo), hi) }

func seconds(s float64) time.Duration { return time.Duration(s*float64(time.Second) + 0.5) }
