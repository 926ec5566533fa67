package engine

import (
	"errors"
	"time"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn"
	"github.com/weir/weir/transport/internal/control"
	"github.com/weir/weir/transport/internal/recovery"
	"github.com/weir/weir/transport/internal/stream"
	"github.com/weir/weir/transport/internal/wire"
)

var errNeverSent = errors.New("acknowledgement of something never sent")

// feedback collects what the history says of one acknowledgement.
type feedback struct {
	conn *Conn

	nextAck uint64         // acknowledgements in packets below this are stale
	counts  wire.ECNCounts // in the last one

	now       unit.Time
	event     control.AckEvent
	progress  bool // some packet, of any purpose, was acknowledged
	ackedECT  int
	timed     uint64
	timedSent unit.Time // when the timed packet left, or Never
}

func (f *feedback) begin(now unit.Time) {
	f.now, f.event, f.progress, f.ackedECT, f.timedSent = now, control.AckEvent{}, false, 0, unit.Never
}

func (c *Conn) receiveAck(now, arrived unit.Time, number uint64, body []byte) error {
	f, a := &c.feedback, &c.ack
	if number < f.nextAck {
		return nil // overtaken by one that says all this and more
	}
	if err := a.Parse(body); err != nil {
		return err
	}
	if a.Largest() >= c.number || a.Received > c.Send.Sent() {
		return errNeverSent
	}
	f.nextAck, f.timed = number+1, a.Timed
	f.begin(now)
	c.History.Ack(now, a.Ranges, &c.Loop.RTT, f)
	f.measure(arrived, a)
	f.countMarks(a.ECN)
	c.detectLoss(now)

	c.sealer.OnAck(a.Largest())
	c.credit = max(c.credit, a.Credit)
	c.Acknowledge(now, a.Received)
	if f.progress {
		c.timers.onProgress(now)
	}
	return nil
}

// measure splits a round trip into time in the network and time in the hosts.
// Both arrivals are stamped by a kernel, so a process that was slow to run does
// not look like a queue.
func (f *feedback) measure(arrived unit.Time, a *wire.Ack) {
	if f.timedSent == unit.Never {
		return
	}
	network := arrived.Sub(f.timedSent) - a.Hold
	if network < 0 {
		return // a stepped clock, or a lie
	}
	f.event.RTT = max(network, time.Microsecond)
	f.event.Host = max(0, f.now.Sub(f.timedSent)-network)
	f.event.Forward = a.Arrived.Sub(f.timedSent - f.conn.origin)
}

func (f *feedback) countMarks(counts wire.ECNCounts) {
	c := f.conn
	marks := cc.Marks{
		ECT0: int(counts.ECT0 - f.counts.ECT0),
		ECT1: int(counts.ECT1 - f.counts.ECT1),
		CE:   int(counts.CE - f.counts.CE),
	}
	f.counts = counts
	if min(marks.ECT0, marks.ECT1, marks.CE) < 0 || uint64(counts.ECT0+counts.ECT1+counts.CE) > c.number {
		marks = cc.Marks{CE: -1} // impossible, as the validator will see
	}
	c.ecn.OnAck(f.ackedECT, marks.Total(), marks.CE)
	if c.ecn.Status() == ecn.Capable && marks.CE >= 0 {
		f.event.ECN = marks
		c.Counters.PacketsMarked += int64(marks.CE)
	}
}

// detectLoss completes the feedback, and hands it to the control loop.
func (c *Conn) detectLoss(now unit.Time) {
	c.History.DetectLoss(now, &c.Loop.RTT, &c.feedback)
	if c.Loop.OnAckEvent(now, &c.feedback.event) {
		c.Counters.FalseAlarms++
	}
	if c.feedback.event.Lost.Packets > 0 {
		c.escapeBlackHoles(now)
	}
}

// Acked implements recovery.Observer.
func (f *feedback) Acked(b *recovery.Burst, n int) {
	c := f.conn
	f.progress = true
	if b.Has(f.timed) {
		f.timedSent = b.Sent
	}
	if b.ECT {
		f.ackedECT += n
		c.ecnHole.OnAcked()
	}
	switch b.Purpose {
	case recovery.Data:
		f.event.Acked.Add(n, unit.Bytes(b.Size))
		f.event.Newest = b.Stamp // bursts come oldest first
		if b.Has(f.timed) {
			f.event.Sent = b.Before + unit.Bytes(f.timed-b.First+1)*unit.Bytes(b.Size)
		}
		if int(b.Size) >= c.size.Current() {
			c.sizeHole.OnAcked()
		}
	case recovery.SizeProbe:
		c.size.OnAcked(f.now, int(b.Size))
		c.Loop.SetPacketSize(f.now, unit.Bytes(c.size.Current()))
	case recovery.ECNProbe:
		c.ecnProbing = false
	case recovery.Ping:
	}
}

// Lost implements recovery.Observer.
func (f *feedback) Lost(b *recovery.Burst, span stream.Span) {
	c := f.conn
	switch b.Purpose {
	case recovery.Data:
		c.Send.Resend(span)
		c.Counters.PacketsLost++
		f.event.Lost.Add(1, unit.Bytes(b.Size))
		f.event.LostSent = b.Sent
		if int(b.Size) > c.size.Base() {
			c.sizeHole.OnLost(f.now, b.Sent)
		}
		if b.ECT {
			c.ecnHole.OnLost(f.now, b.Sent)
		}
	case recovery.SizeProbe:
		c.size.OnLost(f.now, int(b.Size))
	case recovery.ECNProbe:
		c.ecnProbing = false
		c.ecn.OnProbeLost()
	case recovery.Ping:
		c.wantPing = true // it may have carried credit
	}
}

// Late implements recovery.Observer.
func (f *feedback) Late(n int, declared unit.Time) { f.conn.CountLate(&f.event, n, declared) }
