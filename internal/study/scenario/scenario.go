// Package scenario reads the TOML files that describe an experiment. One
// format serves the simulator, the lab and the model; see docs/scenarios.md.
package scenario

import (
	"fmt"
	"slices"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/link"
)

// Scenario is one experiment, checked and with its defaults filled in.
type Scenario struct {
	Name, Description string
	// Overrides are what makes it differ from its file in every run of a sweep.
	Overrides []Override

	Duration time.Duration
	Warmup   time.Duration // left out of the summary
	// Interval is the time between the points of a series.
	Interval time.Duration
	Seed     uint64
	// PacketSize is that of a full packet on a link, IP header included.
	PacketSize unit.Bytes

	Links   []Link
	Flows   []Flow
	Cross   []Cross
	Changes []Change // in order of time
}

// Link is a link with a queue in each direction.
type Link struct {
	Name             string
	Forward, Reverse link.Config
}

// Route is a path across links.
type Route struct {
	// Links are indexes into Scenario.Links, in the order that data crosses them.
	Links []int
	// Reverse says that data takes each link's reverse direction.
	// Acknowledgements come back over the other.
	Reverse bool
}

// Follow returns the directions of links that a route's data crosses, and those
// that its acknowledgements do, each in the order crossed. The caller's function
// gives the two directions of a link.
func Follow[T any](r Route, directions func(link int) (forward, reverse T)) (data, acks []T) {
	for _, i := range r.Links {
		there, back := directions(i)
		if r.Reverse {
			there, back = back, there
		}
		data, acks = append(data, there), append(acks, back)
	}
	slices.Reverse(acks)
	return data, acks
}

// Flow is a group of like senders.
type Flow struct {
	Name  string
	Count int
	// CC is a controller as cc.Parse reads it, after "tcp:" if it runs on weir's
	// standard TCP; or "kernel:NAME" for the lab.
	CC string
	Route
	// RTT is the propagation delay there and back, on top of the links' own
	// delays. Lead is the part of it that lies before the first link.
	RTT, Lead time.Duration
	Limit     unit.Rate // zero for none

	// The senders start evenly over Spread from Start, and all stop at Stop,
	// which is at most the scenario's Duration.
	Start, Spread, Stop time.Duration

	// Size is what each sender sends before it ends; zero for no end.
	Size unit.Bytes
	// Short, if not nil, makes each sender a source of many short transfers.
	Short *Short

	// Stall applies to all the senders at once: they share a host, as their receivers do.
	Stall Stall
}

// Short describes transfers that arrive at random, with Pareto sizes.
type Short struct {
	Gap      time.Duration // the mean time between one source's arrivals
	MeanSize unit.Bytes
	Shape    float64 // above 1; the nearer to 1, the heavier the tail
}

// Cross is traffic at a constant rate that answers to nothing.
type Cross struct {
	Route
	Rate        unit.Rate
	Start, Stop time.Duration
}

// Change is a link's whole configuration from some time on.
type Change struct {
	At               time.Duration
	Link             int
	Forward, Reverse link.Config
}

// BaseRTT returns a flow's round trip with empty queues, before any change.
func (s *Scenario) BaseRTT(f Flow) time.Duration {
	rtt := f.RTT
	for _, i := range f.Links {
		rtt += s.Links[i].Forward.Delay + s.Links[i].Reverse.Delay
	}
	return rtt
}

// CarriesReverse reports whether any data crosses a link in reverse.
func (s *Scenario) CarriesReverse(link int) bool {
	uses := func(r Route) bool { return r.Reverse && slices.Contains(r.Links, link) }
	return slices.ContainsFunc(s.Flows, func(f Flow) bool { return uses(f.Route) }) ||
		slices.ContainsFunc(s.Cross, func(c Cross) bool { return uses(c.Route) })
}

// Delays divides what Lead leaves of RTT between the ends of the two ways, so
// that they are equally long if they can be.
func (f Flow) Delays() (data, acks time.Duration) {
	oneWay := max(f.RTT/2, f.Lead)
	return oneWay - f.Lead, f.RTT - oneWay
}

// NameOf returns what results call the ith sender of the group.
func (f Flow) NameOf(i int) string {
	if f.Count == 1 {
		return f.Name
	}
	return fmt.Sprintf("%s/%d", f.Name, i+1)
}

// StartOf returns when the ith sender of the group starts. One that would
// start at Stop or later never runs.
func (f Flow) StartOf(i int) time.Duration {
	return f.Start + f.Spread/time.Duration(f.Count)*time.Duration(i)
}
