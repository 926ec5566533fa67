// Package cc holds weir's congestion controllers and the interface that they,
// and controllers written elsewhere, implement.
//
// A controller is pure: it has no clock, socket or goroutine. It receives measurements
// and answers with a congestion window and a pacing rate, so the same code runs in the
// simulator and on real sockets.
package cc

import (
	"time"

	"github.com/weir/weir/cc/unit"
)

// A Controller decides how fast one direction of one connection sends. Its
// methods are never called concurrently.
type Controller interface {
	// OnFeedback reports one acknowledgement, or losses found by a timer.
	// The controller must not keep f.
	OnFeedback(f *Feedback)
	// OnTimeout reports that nothing has been acknowledged for several round
	// trips (persistent congestion, RFC 9002 section 7.6).
	OnTimeout(now unit.Time)
	// OnFalseAlarm reports that the latest episode of loss, or the latest timeout, was
	// spurious: every packet arrived after all. The controller may undo its back-off.
	OnFalseAlarm()
	// Limits returns the window and pacing rate. It is called after each call that may
	// change them.
	Limits() Limits
	// State describes the controller for people and metrics.
	State() State
}

// A Ticker is a Controller that also needs to run periodically. OnTick is called only
// while data is in flight, and ticks that were missed are skipped.
type Ticker interface {
	Controller
	// Period is the time between ticks. It is read once.
	Period() time.Duration
	OnTick(now unit.Time)
}

// Algorithm makes controllers of one kind. [Parse] returns the built-in algorithms. To
// use a controller of your own, set Name and New.
type Algorithm struct {
	// Name appears in statistics and metrics.
	Name string
	New  func(Path) Controller
	// Settings describes the parameters by name, defaults included. Changing it
	// has no effect.
	Settings map[string]string
}

// Path is what is known of a path when a controller starts on it.
type Path struct {
	Now        unit.Time
	PacketSize unit.Bytes
	// RTT is the latest estimate, from the handshake on a new connection.
	RTT time.Duration
}

// Feedback is what one acknowledgement revealed. Sizes count whole packets,
// without the IP and UDP headers.
type Feedback struct {
	Now unit.Time
	// PacketSize is the size of a full packet. It follows the path MTU.
	PacketSize unit.Bytes

	// Acked and AckedPackets are newly acknowledged. AckedSent is when the
	// newest of them was sent.
	Acked        unit.Bytes
	AckedPackets int
	AckedSent    unit.Time
	// Lost is newly declared lost. LostSent is when the newest of it was sent.
	Lost     unit.Bytes
	LostSent unit.Time
	// InFlight is what is still neither acknowledged nor lost.
	InFlight unit.Bytes
	// PeakInFlight is the most that was in flight in this round trip or the last. A
	// window far above it is not being used, and should not grow (RFC 9002 section
	// 7.8).
	PeakInFlight unit.Bytes

	// ECN counts the packets newly reported with each codepoint. It is zero
	// on a path that does not carry ECN.
	ECN Marks

	// RTT is this acknowledgement's sample, or zero if it gave none. Like MinRTT and
	// SmoothedRTT, it leaves out the time spent in the two hosts.
	RTT         time.Duration
	MinRTT      time.Duration
	SmoothedRTT time.Duration
	// HostDelay is the smoothed time that the two hosts add to a round trip.
	// A window must cover it, but it is no sign of congestion.
	HostDelay time.Duration
	// ForwardDelay is the one-way delay to the receiver, and is valid when RTT is not
	// zero. It includes the unknown offset between the two hosts' clocks, which may
	// drift, so only its changes have meaning. Over standard TCP it equals RTT.
	ForwardDelay time.Duration
	// Sent is the total amount of data sent, up to and including the packet that RTT
	// and ForwardDelay were measured on. That packet left at AckedSent. Sent is zero
	// if they were not measured on a data packet.
	Sent unit.Bytes
	// DeliveryRate is measured over about a round trip, or zero if unknown.
	DeliveryRate unit.Rate

	// NewRound is set once a round trip, when a packet sent after the last
	// round began is acknowledged.
	NewRound bool
	// AppLimited is set if the acknowledged data was sent while something
	// other than the controller held the sender back: the application, the
	// receiver or a rate cap. It then says little about the path's capacity.
	AppLimited bool
}

// Marks counts packets by the ECN codepoint with which they arrived.
type Marks struct {
	ECT0, ECT1, CE int
}

// Total is the number of packets counted.
func (m Marks) Total() int { return m.ECT0 + m.ECT1 + m.CE }

// Limits is how much, and how fast, a controller allows the connection to send.
type Limits struct {
	// Window bounds the bytes in flight. One packet is always allowed.
	Window unit.Bytes
	// Rate is the pacing rate. If it is zero, the sender paces one Window over a
	// little less than the smoothed round-trip time.
	Rate unit.Rate
	// PerPacket asks that packets be paced and acknowledged one at a time, as
	// published models of controllers assume, and not in batches. It costs much
	// processor time at high rates.
	PerPacket bool
	// CountMarks says that the controller needs to know how many packets were marked
	// CE, and not only that some were. The weir protocol always reports the count.
	// Standard TCP does so only when asked, because it has to depart from RFC 3168 to
	// get it.
	CountMarks bool
}

// State describes what a controller is doing, for statistics and metrics.
type State struct {
	// Mode is a short word from a small fixed set, such as "startup".
	Mode string
	// Price is the congestion price that the controller sees, if it has one.
	Price time.Duration
}

// ModeUnpriced is the mode of a price controller that is losing packets on a
// path that does not mark them, and has fallen back on Reno's rule.
const ModeUnpriced = "unpriced"
