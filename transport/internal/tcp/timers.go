package tcp

import (
	"fmt"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/internal/core"
)

const (
	// maxAckDelay is how long a peer may hold an acknowledgement (RFC 8985 section
	// 7.2). As in Linux it is also the least margin of a timeout, in place of the
	// whole second of RFC 6298.
	maxAckDelay = 200 * time.Millisecond
	// minProbeWait keeps a busy host on a short path from setting off probes.
	minProbeWait = 10 * time.Millisecond
	// holeTimeouts in a row suggest that the segment is too large for the path.
	holeTimeouts = 2
	// keptBackoff is the most of a back-off that outlasts progress. RFC 6298 keeps it
	// all until a measurement, which without timestamps heavy loss can put off for ever.
	keptBackoff = 4
	// maxQuiet keeps the peer's timestamp fresh (RFC 7323 section 5.5), even if it
	// counts microseconds, as Linux can.
	maxQuiet = 15 * time.Minute
)

// timers is the state behind the deadlines of an open connection.
type timers struct {
	heardAt     unit.Time // of the last acceptable segment
	progressAt  unit.Time // when the peer last showed that it hears us
	challengeAt unit.Time // when another challenge may be sent

	armedAt       unit.Time // of the retransmission timer
	tailProbeSent bool      // a tail loss probe was sent in this silence
	timeouts      int       // in this silence
	backoff       int       // timeouts since the last measurement (RFC 6298 section 5)
	firedAt       unit.Time // of the last timeout
	forceSend     bool      // one segment may ignore the window

	probeSentAt unit.Time // of the last keep-alive or window probe
	probesOut   int       // how many of those were sent in a row, for their back-off
	probeDue    bool
}

func (t *timers) onProgress(now unit.Time, restart bool) {
	t.progressAt, t.tailProbeSent, t.timeouts, t.backoff = now, false, 0, min(t.backoff, keptBackoff)
	if restart {
		t.armedAt = now
	}
}

// Deadline implements core.Engine.
func (c *Conn) Deadline() unit.Time {
	switch {
	case c.state == done:
		return unit.Never
	case c.state < open:
		return min(c.opening.repeatAt, c.opening.deadline)
	case c.state > open:
		return min(c.ending.until, c.inbound.ackAt)
	}
	at := min(c.inbound.ackAt, c.History.LossAt(), c.Loop.NextTick(), c.silenceAt(), c.deadAt(), c.unheardAt(), c.StalledAt())
	if !c.Starved {
		at = min(at, c.Loop.NextSend())
	}
	return at
}

// Expire implements core.Engine.
func (c *Conn) Expire(now unit.Time) {
	switch {
	case c.state < open && now >= c.opening.deadline:
		c.finish(core.ErrNoAnswer)
	case c.state > open && now >= c.ending.until:
		c.finish(nil)
	case c.state != open:
	case now >= c.deadAt():
		c.reset(now, fmt.Errorf("%w for %v", core.ErrPeerDead, c.Config.IdleTimeout))
	case now >= c.unheardAt():
		c.reset(now, core.ErrUnheard)
	case now >= c.StalledAt():
		c.reset(now, core.ErrStalled)
	default:
		if now >= c.History.LossAt() {
			c.feedback.begin(now, now)
			c.feedback.report()
		}
		if now >= c.silenceAt() {
			c.breakSilence(now)
		}
		c.Loop.Tick(now)
	}
}

func (c *Conn) deadAt() unit.Time { return c.timers.heardAt.Add(c.Config.IdleTimeout) }

func (c *Conn) unheardAt() unit.Time {
	if c.scoreboard.empty() {
		return unit.Never
	}
	return c.timers.progressAt.Add(c.Config.IdleTimeout)
}

// rto is the RTO of RFC 6298 section 2, before any back-off.
func (c *Conn) rto() time.Duration {
	return max(c.Loop.RTT.Timeout(), c.Loop.RTT.Whole()+maxAckDelay)
}

func (c *Conn) keepAlive() time.Duration { return min(c.Config.IdleTimeout/4, maxQuiet) }

// backedOff doubles the timeout n times, but not so far that the peer gives up.
func (c *Conn) backedOff(n int) time.Duration {
	rto := c.rto()
	return max(rto, min(rto<<min(n, 10), c.keepAlive()))
}

// blocked reports whether data is waiting for the peer's window.
func (c *Conn) blocked() bool { return c.Starved && c.scoreboard.next < c.Send.Written() }

func (c *Conn) mayProbeTail() bool {
	return c.has(SACK) && !c.timers.tailProbeSent && c.timers.timeouts == 0
}

// silenceAt returns when the peer's silence calls for action.
func (c *Conn) silenceAt() unit.Time {
	t := &c.timers
	switch {
	case c.scoreboard.empty() && (c.blocked() || t.probeSentAt > t.heardAt):
		return max(t.probeSentAt, t.heardAt).Add(c.backedOff(t.probesOut))
	case c.scoreboard.empty():
		return t.heardAt.Add(c.keepAlive())
	case c.mayProbeTail() && c.Loop.InFlight() > unit.Bytes(c.size.Current()): // RFC 8985 section 7.2
		wait := max(2*c.Loop.RTT.Whole(), c.Loop.RTT.Timeout(), minProbeWait)
		return min(max(t.armedAt, c.scoreboard.segments.Back().sent).Add(wait), t.armedAt.Add(c.rto()))
	}
	return t.armedAt.Add(c.backedOff(t.backoff))
}

func (c *Conn) breakSilence(now unit.Time) {
	t := &c.timers
	switch {
	case c.scoreboard.empty():
		t.probeSentAt, t.probesOut, t.probeDue = now, t.probesOut+1, true
		c.trim()
	case !c.History.Waiting() && c.scoreboard.nextLost() != nil:
		t.armedAt = now // nothing is in flight, and the pacer holds the repair
	case c.reno.partial && now < t.progressAt.Add(c.rto()):
		c.rewind(now, 0) // the path works, but has more gaps than NewReno can mend
	case c.mayProbeTail():
		c.probeTail(now)
	default:
		c.onTimeout(now)
	}
}

// probeTail sends one more segment, whose acknowledgement will show any loss
// before it (RFC 8985 section 7.3).
func (c *Conn) probeTail(now unit.Time) {
	b, t := &c.scoreboard, &c.timers
	t.tailProbeSent, t.forceSend, t.armedAt = true, true, now
	c.Counters.Probes++
	if b.nextLost() != nil || c.uncut().Len() > 0 {
		return
	}
	for i := b.end() - 1; i >= b.first; i-- {
		if b.at(i).state == inFlight {
			b.lose(i)
			return
		}
	}
}

// onTimeout sends the oldest segment again (RFC 6298 section 5.4). With SACK the
// rest stay in flight, since the answer will show whether they were lost or only
// late, as in F-RTO (RFC 5682).
func (c *Conn) onTimeout(now unit.Time) {
	b, t := &c.scoreboard, &c.timers
	t.timeouts, t.backoff, t.forceSend, t.armedAt = t.timeouts+1, t.backoff+1, true, now
	if t.timeouts == 1 {
		c.Counters.Timeouts++
		c.Loop.OnTimeout(now)
	}
	refused := c.zeroWindow() && t.heardAt > t.firedAt // the last transmission arrived, and found no room
	switch head := b.segments.Front(); {
	case t.timeouts >= holeTimeouts && !refused && int(c.bytesOf(head.Span))+c.header() > c.size.Base():
		c.fallBackInSize(now)
	case !c.has(SACK), head.state == sacked: // a peer may discard what it has reported (RFC 2018 section 8)
		c.rewind(now, c.Send.Sent())
	case head.sent < t.firedAt: // the last one's answer showed no loss, and each segment would take another
		c.rewind(now, c.Send.Sent())
	default:
		b.lose(b.first)
	}
	t.firedAt = now
}

// trim frees the storage that a past transfer needed.
func (c *Conn) trim() {
	c.History.Trim()
	c.scoreboard, c.feedback.retransmissions = scoreboard{next: c.scoreboard.next}, retransmissions{}
}
