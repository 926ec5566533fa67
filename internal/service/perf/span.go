package perf

import (
	"time"

	"github.com/weir/weir/cc/unit"
)

// A Span is what happened between two moments of a test.
type Span struct {
	// Start and End are on the receiver's clock, from the start of the test.
	Start, End time.Duration
	Flows      []Measure
	// Total sums the flows, except that RTT is their mean and MinRTT their least.
	Total Measure
}

// Measure is what a flow did in a span. Counts cover the span; the window and
// round-trip times are those at its end.
type Measure struct {
	Bytes   unit.Bytes // read by the receiving application
	Goodput unit.Rate
	Sender
}

// A sample pairs the two ends' readings, which have the same number of flows.
type sample struct{ sender, receiver reading }

// span returns what happened between from and to, in a test that began at first.
func span(first, from, to sample) Span {
	s := Span{Start: from.receiver.Clock - first.receiver.Clock, End: to.receiver.Clock - first.receiver.Clock}
	for i, now := range to.sender.Flows {
		m := Measure{Bytes: to.receiver.Flows[i].Received - from.receiver.Flows[i].Received, Sender: now.Sender}
		m.Goodput = m.Bytes.Over(s.End - s.Start)
		m.PacketsSent -= from.sender.Flows[i].PacketsSent
		m.PacketsLost -= from.sender.Flows[i].PacketsLost
		s.Flows = append(s.Flows, m)
	}
	s.Total = total(s.Flows)
	return s
}

func total(flows []Measure) Measure {
	t := flows[0]
	for _, m := range flows[1:] {
		t.Bytes += m.Bytes
		t.Goodput += m.Goodput
		t.Window += m.Window
		t.RTT += m.RTT
		t.MinRTT = min(t.MinRTT, m.MinRTT)
		t.PacketsSent += m.PacketsSent
		t.PacketsLost += m.PacketsLost
	}
	t.RTT /= time.Duration(len(flows))
	return t
}
