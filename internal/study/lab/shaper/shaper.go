// Package shaper says what the lab needs of whatever makes a scenario's links
// real. Its subpackages are the two ways to do that.
package shaper

import (
	"net/netip"

	"github.com/weir/weir/internal/host/netns"
	"github.com/weir/weir/internal/study/sampler"
)

// A Network is a scenario's links, built between namespaces of its own.
type Network interface {
	// Hosts returns the two ends of a group of flows. Packets from one's
	// addresses to the other's follow the group's route, with its round trip.
	Hosts(group int) (sender, receiver Host)
	// Gauges returns a way to read each of the scenario's links. It is safe to
	// use them from any goroutine.
	Gauges() []sampler.LinkGauges
	// Begin makes this moment the scenario's time zero, from which its changes
	// and cross traffic are timed.
	Begin()
	// Doubts returns the reasons, so far, not to trust what was measured.
	Doubts() []string
	// Close removes everything.
	Close()
}

// Host is where one end of some flows runs. A namespace may serve many groups,
// but its routes then choose the source address that matches the destination.
type Host struct {
	Namespace  *netns.Namespace
	IPv4, IPv6 netip.Addr // IPv6 is not valid if the kernel or the MTU rules it out
}
