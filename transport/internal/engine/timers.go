package engine

import (
	"cmp"
	"fmt"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/internal/core"
	"github.com/weir/weir/transport/internal/handshake"
	"github.com/weir/weir/transport/internal/wire"
)

const (
	// maxProbeGap bounds the back-off, and so the delay after an outage ends.
	maxProbeGap = time.Second
	// minTimeout keeps a scheduling stall on a short path from collapsing the
	// window. It is Linux's least retransmission timeout.
	minTimeout = 200 * time.Millisecond
	// minExpectation is the least silence after which a client that was receiving a
	// stream sends a ping, in case a NAT has given it a new address.
	minExpectation = 500 * time.Millisecond
)

// timers is the state behind the probe, keep-alive and idle deadlines.
type timers struct {
	heardAt   unit.Time // of the last authentic packet
	keepAlive time.Duration
	expecting bool // data has arrived since the last keep-alive

	waitingSince unit.Time // when the present silence began
	probes       int       // sent in this silence
	probedAt     unit.Time // of the last of them
	timedOut     bool      // the controller was told of this silence
	probeData    bool      // one data packet may ignore the window
}

func newTimers(now unit.Time, idle, peerIdle time.Duration) timers {
	if peerIdle > 0 {
		idle = min(idle, peerIdle)
	}
	return timers{heardAt: now, keepAlive: max(idle/4, wire.MaxAckDelay)}
}

func (t *timers) onProgress(now unit.Time) {
	t.waitingSince, t.probes, t.timedOut, t.probeData = now, 0, false, false
}

// Deadline implements core.Engine.
func (c *Conn) Deadline() unit.Time {
	at := unit.Never
	if h := c.opening.handshake; h != nil {
		at = h.Deadline()
	}
	switch c.state {
	case handshaking:
		return min(at, c.opening.giveUpAt())
	case closing:
		return min(at, c.ending.sendAt)
	case done:
		return unit.Never
	case open:
	}
	if !c.Starved {
		at = min(at, c.Loop.NextSend())
	}
	return min(at, c.received.AckAt(), c.History.LossAt(), c.Loop.NextTick(), c.pingAt(), c.deadAt(), c.StalledAt())
}

// Expire implements core.Engine.
func (c *Conn) Expire(now unit.Time) {
	switch {
	case c.state == handshaking && now >= c.opening.giveUpAt():
		c.finish(cmp.Or(c.opening.hint, core.ErrNoAnswer))
	case c.state != open:
	case now >= c.deadAt():
		c.abandon(now, fmt.Errorf("%w for %v", core.ErrPeerDead, c.Config.IdleTimeout), wire.CloseSilence)
	case now >= c.StalledAt():
		c.abandon(now, core.ErrStalled, wire.CloseAbort)
	default:
		if now >= c.History.LossAt() {
			c.feedback.begin(now)
			c.detectLoss(now)
		}
		if now >= c.pingAt() {
			c.ping(now)
		}
		c.Loop.Tick(now)
	}
}

func (c *Conn) deadAt() unit.Time { return c.timers.heardAt.Add(c.Config.IdleTimeout) }

// probeTimeout is the PTO of RFC 9002 section 6.2.1.
func (c *Conn) probeTimeout() time.Duration { return c.Loop.RTT.Timeout() + wire.MaxAckDelay }

// pingAt returns when silence calls for a ping: a probe if packets are
// unanswered, and otherwise a keep-alive.
func (c *Conn) pingAt() unit.Time {
	t := &c.timers
	if c.History.Waiting() {
		pto := c.probeTimeout()
		// Unlike in RFC 9002, sending more does not put the probe off: a window
		// that grows on a clock would put it off for ever.
		return max(t.waitingSince, t.probedAt).Add(max(pto, min(pto<<min(t.probes, 10), maxProbeGap, t.keepAlive)))
	}
	wait := t.keepAlive
	if c.options.Role == handshake.Server {
		// A little ahead of the client, and on a coarse grid, so that one wake-up
		// serves many idle connections.
		grid := unit.Time(wait / 16)
		return (t.heardAt.Add(wait) - grid) / grid * grid
	}
	if t.expecting && !c.Recv.Complete() {
		wait = min(wait, max(3*c.probeTimeout(), minExpectation))
	}
	return t.heardAt.Add(wait)
}

func (c *Conn) ping(now unit.Time) {
	t := &c.timers
	c.wantPing = true
	if !c.History.Waiting() {
		t.expecting = false
		return
	}
	t.probes, t.probedAt = t.probes+1, now
	c.Counters.Probes++
	if c.Loop.InFlight() == 0 || c.Overdrawn() {
		return
	}
	// The ping is small and not ECN-capable, so it passes where data may not.
	// Data goes with it to save a round trip if only the tail was lost.
	t.probeData = true
	if span, _ := c.nextSpan(); span.Len() <= 0 {
		if span, ok := c.History.Newest(); ok {
			c.Send.Resend(span)
		}
	}
	if !t.timedOut && now.Sub(t.waitingSince) >= max(3*c.probeTimeout(), minTimeout) {
		t.timedOut = true
		c.Counters.Timeouts++
		c.Loop.OnTimeout(now)
	}
}
