package cc

import (
	"sort"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/ring"
)

// flight is what happened between the sending of a packet and now.
type flight struct {
	txInFlight unit.Bytes // RS.tx_in_flight: what was in flight once it had left
	delivered  unit.Bytes // RS.delivered
	lost       unit.Bytes // RS.lost, which includes marked
	marked     unit.Bytes
	// ackElapsed is RS.ack_elapsed, and networkElapsed is the same without the time spent
	// in the two hosts. Both are zero if unknown.
	ackElapsed, networkElapsed time.Duration
}

// sendHistory stands in for the state that BBR keeps with each packet
// ("Per-packet (P) state"). A controller is not told of sending, but its totals change
// only with feedback, so a log of feedback gives them for any time of sending.
type sendHistory struct {
	log ring.Ring[totals] // oldest first, and never empty
}

// totals is the connection's state at one piece of feedback.
type totals struct {
	at                      unit.Time
	delivered, lost, marked unit.Bytes
	priorInFlight, inFlight unit.Bytes // before it, and after
	// ackedAt is when it would have come if neither host had delayed it, or Never if unknown.
	ackedAt unit.Time
}

func (h *sendHistory) begin(now unit.Time) { *h.log.Push() = totals{at: now, ackedAt: unit.Never} }

func (h *sendHistory) newest() totals { return *h.log.Back() }

func (h *sendHistory) record(rs rateSample) {
	last, ackedAt := h.newest(), unit.Never
	if rs.Acked > 0 && rs.RTT > 0 {
		ackedAt = rs.AckedSent.Add(rs.RTT)
	}
	*h.log.Push() = totals{
		at:        rs.Now,
		delivered: last.delivered + rs.Acked, lost: last.lost + rs.newlyLost, marked: last.marked + rs.newlyMarked,
		priorInFlight: rs.priorInFlight, inFlight: rs.InFlight, ackedAt: ackedAt,
	}
	if rs.Acked > 0 {
		// A packet sent a round trip before this one has been acknowledged or declared lost.
		h.forget(rs.AckedSent.Add(-rs.SmoothedRTT - rs.HostDelay))
	}
}

// forget drops what only packets sent before the given time would need.
func (h *sendHistory) forget(before unit.Time) {
	for h.log.Len() > 2 && h.log.At(1).at < before {
		h.log.Pop()
	}
}

// since returns the flight of a packet sent at the given time. It must follow a call of
// record. txInFlight is an estimate, which assumes even sending between two pieces of feedback.
func (h *sendHistory) since(sent unit.Time) flight {
	i := sort.Search(h.log.Len()-2, func(i int) bool { return h.log.At(i+1).at > sent })
	before, after, now := h.log.At(i), h.log.At(i+1), h.newest()
	progress := min(max(float64(sent-before.at)/float64(max(after.at-before.at, 1)), 0), 1)
	f := flight{
		txInFlight: before.inFlight + scaleBytes(after.priorInFlight-before.inFlight, progress),
		delivered:  now.delivered - before.delivered,
		lost:       now.lost - before.lost,
		marked:     now.marked - before.marked,
	}
	// A flight that began with an empty pipe is timed from its own start (OnPacketSent).
	if before.inFlight > 0 && before.ackedAt != unit.Never && now.ackedAt != unit.Never {
		f.ackElapsed, f.networkElapsed = now.at.Sub(before.at), now.ackedAt.Sub(before.ackedAt)
	}
	return f
}
