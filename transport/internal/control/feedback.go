package control

import (
	"time"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/cc/unit"
)

// Tally is a number of data packets and their total size.
type Tally struct {
	Packets int
	Size    unit.Bytes
}

// Add counts n packets of one size.
func (t *Tally) Add(n int, size unit.Bytes) {
	t.Packets += n
	t.Size += unit.Bytes(n) * size
}

// AckEvent is what an engine learned from one acknowledgement or loss timer.
type AckEvent struct {
	Acked  Tally
	Newest Stamp // of the newest packet in Acked

	Lost     Tally
	LostSent unit.Time // of the newest packet in Lost
	// Late counts packets that were declared lost since [Loop.EpisodeBegan]
	// and have now been acknowledged.
	Late int

	ECN cc.Marks

	// RTT is the time that one packet and its acknowledgement spent in the
	// network, or zero. Host is the rest of their round trip, and Forward the
	// one-way delay across the two clocks.
	RTT, Host, Forward time.Duration
	// Sent is all the data sent up to and including that packet, if it was data.
	Sent unit.Bytes
}

// OnAckEvent updates the estimates and runs the controller. It reports whether it
// took back a response to loss.
func (l *Loop) OnAckEvent(now unit.Time, n *AckEvent) (undone bool) {
	if n.RTT > 0 {
		l.RTT.update(n.RTT, n.Host)
		l.forward, l.minForward = n.Forward, min(l.minForward, n.Forward)
	}
	if l.episode.timedOut {
		// Probes that were lost in the same silence are no new congestion.
		n.LostSent = min(n.LostSent, l.episode.began)
	}
	undone = l.episode.spurious(now, n)
	if undone {
		l.controller.OnFalseAlarm()
	}
	if n.Acked.Packets > 0 || n.Lost.Packets > 0 || n.ECN.CE > 0 {
		l.inFlight -= n.Acked.Size + n.Lost.Size
		l.controller.OnFeedback(l.digest(now, n))
	}
	l.applyLimits(now)
	return undone
}

func (l *Loop) digest(now unit.Time, n *AckEvent) *cc.Feedback {
	f := &l.feedback
	*f = cc.Feedback{
		Now: now, PacketSize: l.packet, InFlight: l.inFlight,
		Acked: n.Acked.Size, AckedPackets: n.Acked.Packets,
		Lost: n.Lost.Size, LostSent: n.LostSent,
		ECN: n.ECN,
		RTT: n.RTT, MinRTT: l.RTT.Min, SmoothedRTT: l.RTT.Smoothed, HostDelay: l.RTT.Host,
		ForwardDelay: n.Forward,
	}
	if n.RTT > 0 {
		f.Sent = n.Sent
	}
	if n.Acked.Packets > 0 {
		f.AckedSent, f.AppLimited = n.Newest.Sent, n.Newest.appLimited
		f.DeliveryRate = l.delivery.onAck(now, n.Acked.Size, &n.Newest, l.RTT.Min)
		f.NewRound = l.rounds.onAck(now, n.Newest.Sent, l.inFlight)
	}
	f.PeakInFlight = max(l.rounds.peak, l.rounds.lastPeak)
	return f
}

// OnTimeout tells the controller of persistent congestion.
func (l *Loop) OnTimeout(now unit.Time) {
	l.episode = episode{began: now, open: true, timedOut: true}
	l.controller.OnTimeout(now)
	l.applyLimits(now)
}

// EpisodeBegan returns when the latest episode of loss was noticed.
func (l *Loop) EpisodeBegan() unit.Time { return l.episode.began }

// rounds divides time into round trips.
type rounds struct {
	began          unit.Time
	peak, lastPeak unit.Bytes // the most in flight in this round, and the last
}

func (r *rounds) onAck(now, sent unit.Time, inFlight unit.Bytes) (newRound bool) {
	if sent < r.began {
		return false
	}
	*r = rounds{began: now, peak: inFlight, lastPeak: r.peak}
	return true
}

// episode follows the losses of one round trip, to which a controller responds once,
// to see whether they were all spurious (as RFC 3708 does for TCP).
type episode struct {
	began    unit.Time
	missing  int  // packets declared lost and not heard of since
	open     bool // there is a response that could be undone
	timedOut bool // it began with a timeout, and there has been no loss since
}

// spurious takes in n, and reports whether it shows that nothing in the episode was lost.
func (e *episode) spurious(now unit.Time, n *AckEvent) bool {
	e.missing -= n.Late
	if n.Lost.Packets > 0 {
		if n.LostSent > e.began {
			*e = episode{began: now, open: true}
		}
		e.missing += n.Lost.Packets
		e.timedOut = false
	}
	if !e.open || e.missing > 0 || e.timedOut && n.Acked.Packets == 0 {
		return false
	}
	e.open, e.timedOut = false, false
	return true
}
