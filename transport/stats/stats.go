// Package stats defines the plain snapshots that describe connections and
// sockets, real or simulated.
package stats

import (
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn"
)

// Conn is one end of a connection at one moment.
type Conn struct {
	Controller string
	Mode       string        // the controller's current phase, such as "startup"
	Price      time.Duration // the congestion price that the controller sees
	LimitedBy  Limit

	Window       unit.Bytes
	InFlight     unit.Bytes
	PacingRate   unit.Rate
	DeliveryRate unit.Rate // of whole packets, over about a round trip

	// Round-trip times leave out the time spent in either host.
	SmoothedRTT time.Duration
	MinRTT      time.Duration
	// ForwardQueue is the queueing delay towards the peer: the latest one-way delay
	// minus the lowest one seen.
	ForwardQueue time.Duration

	PacketSize    unit.Bytes // the largest packet that the path is known to carry
	ECN           ecn.Status
	ReceiveWindow unit.Bytes

	Counters
}

// QueueDelay is the smoothed round-trip time in excess of the minimum.
func (c Conn) QueueDelay() time.Duration { return max(0, c.SmoothedRTT-c.MinRTT) }

// Counters are a connection's totals. They never fall.
type Counters struct {
	BytesAcked    unit.Bytes // stream bytes that the peer has, in order
	BytesReceived unit.Bytes // stream bytes received, in order
	BytesResent   unit.Bytes

	PacketsSent     int64 // data packets, resent ones included
	PacketsLost     int64 // data packets declared lost
	PacketsLate     int64 // packets declared lost that arrived after all
	PacketsMarked   int64 // packets that the peer received with CE
	PacketsReceived int64 // authentic packets of every kind
	PacketsRejected int64 // forged, damaged or duplicate packets
	AcksSent        int64

	Probes      int64 // probe timeouts (PTO), or tail loss probes in standard TCP
	Timeouts    int64 // timeouts that collapsed the window (RTO, or persistent congestion)
	FalseAlarms int64 // spurious losses or timeouts whose back-off was undone
	BlackHoles  int64 // path MTU black holes: the path stopped carrying full packets
	Migrations  int64 // changes of the peer's address
	KeyUpdates  int64
}

// Limit names what holds a sender back.
type Limit uint8

// The limits.
const (
	Application Limit = iota // there is nothing to send
	Network                  // the controller's window or pacing rate
	Receiver                 // the peer's flow-control window
	RateCap                  // the rate limit that the user set
)

func (l Limit) String() string {
	return [...]string{"application", "network", "receiver", "rate cap"}[l]
}

// Socket holds the totals of a listener's socket, or a dialled connection's.
type Socket struct {
	Handshakes int64 // completed
	Refusals   int64 // first packets refused: unknown key or version, or no room
	HalfOpen   int   // handshakes under way now
	Strays     int64 // datagrams that belonged to no connection
	Drops      int64 // receives that the kernel dropped for lack of buffer
	Offload    bool  // whether segmentation offload is in use
}
