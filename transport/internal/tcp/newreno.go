package tcp

import "github.com/weir/weir/cc/unit"

// duplicateThreshold is from RFC 5681 section 3.2.
const duplicateThreshold = 3

// reno finds losses for a peer without SACK, as NewReno does (RFC 6582): one for
// each round trip, with the timeout as the way out of many.
type reno struct {
	duplicates    int
	recovering    bool
	partial       bool  // this recovery has had a partial acknowledgement
	recoveryPoint int64 // no recovery begins before this is acknowledged: "recover"
}

// restartsTimer reports whether an acknowledgement in order puts off the timeout.
// Only the first partial one does (RFC 6582 section 4).
func (r *reno) restartsTimer(acked int64) bool { return !r.partial || acked >= r.recoveryPoint }

func (c *Conn) ackWithoutSACK(now unit.Time, advanced, bare bool) {
	r, b := &c.reno, &c.scoreboard
	past := c.Send.Position() >= r.recoveryPoint
	switch {
	case b.empty(), advanced && past:
		*r = reno{recoveryPoint: r.recoveryPoint}
	case advanced && r.recovering:
		// Each segment that arrived from that window has drawn its duplicate by now.
		for i := b.missing(b.first); !r.partial && i < b.end() && b.at(i).Hi <= r.recoveryPoint; i = b.missing(i) {
			c.countAsLost(b.at(i))
			b.at(i).state = sacked // one was lost, but perhaps not this one
		}
		r.partial = true
		c.loseHead()
	case advanced:
		r.duplicates = 0
	case bare:
		// Something beyond the gap has arrived. Which segment does not matter to
		// the amount in flight, so it is taken to be the first that may have.
		if i := b.missing(b.first + 1); i < b.end() && b.at(i).state == inFlight {
			b.at(i).state = sacked
			c.feedback.mark(b.at(i).number)
		}
		r.duplicates++
		if r.duplicates == duplicateThreshold && past {
			r.recovering, r.recoveryPoint, c.timers.armedAt = true, c.Send.Sent(), now
			c.loseHead()
		}
	}
}

func (c *Conn) loseHead() {
	c.countAsLost(c.scoreboard.segments.Front())
	c.scoreboard.lose(c.scoreboard.first)
	c.timers.forceSend = true // whatever the window (RFC 6582 section 3.2)
}

// countAsLost counts p as lost, if it is still counted as in flight.
func (c *Conn) countAsLost(p *sentSegment) {
	c.feedback.flush()
	if burst, ok := c.History.Withdraw(p.number); ok {
		c.feedback.countLoss(&burst)
	}
}
