package engine

import (
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn"
	"github.com/weir/weir/transport/internal/control"
	"github.com/weir/weir/transport/internal/datagram"
	"github.com/weir/weir/transport/internal/recovery"
	"github.com/weir/weir/transport/internal/wire"
)

// Transmit implements core.Engine.
func (c *Conn) Transmit(now unit.Time, buf []byte, out *datagram.Batch) bool {
	out.Data, out.Segment, out.ECN, out.Path = nil, 0, ecn.NotECT, c.Config.Path
	if h := c.opening.handshake; h != nil {
		out.Data = h.Transmit(now, buf)
	}
	if out.Data == nil && c.migration.challengeDue && c.state != done {
		out.Data, out.Path = c.challengePacket(now, buf), c.migration.candidate
	}
	if out.Data == nil && c.state == open {
		c.transmitOpen(now, buf, out)
	}
	if out.Data == nil && c.state == closing {
		out.Data = c.closePacket(now, buf)
	}
	if out.Segment == 0 {
		out.Segment = len(out.Data)
	}
	return out.Data != nil
}

func (c *Conn) transmitOpen(now unit.Time, buf []byte, out *datagram.Batch) {
	switch {
	case !c.refreshKey(now):
	case c.wantPing || c.migration.responseDue || now >= c.received.AckAt():
		out.Data = c.controlPacket(now, buf)
	case c.ecn.Status() == ecn.Testing && !c.ecnProbing && c.Send.Unsent() > 0:
		c.ecnProbing = true
		out.Data, out.ECN = c.probePacket(now, buf, recovery.ECNProbe, 0), ecn.ECT0
	case c.size.ProbeDue(now) && c.Send.Unsent() > unit.Bytes(c.size.Current()):
		out.Data = c.probePacket(now, buf, recovery.SizeProbe, c.size.Probe())
	default:
		c.transmitData(now, buf, out)
	}
}

// refreshKey updates a key that has reached its packet limit, and reports whether
// sending may go on.
func (c *Conn) refreshKey(now unit.Time) bool {
	switch {
	case !c.sealer.Due(c.number):
	case c.sealer.Update(c.number):
		c.Counters.KeyUpdates++
	case c.sealer.Spent(c.number):
		c.abandon(now, errKeyWorn, wire.CloseAbort)
		return false
	case !c.History.Waiting():
		c.wantPing = true // an end that sends only acknowledgements must ask for one
	}
	return true
}

// controlPacket returns an acknowledgement, with whatever else is waiting.
func (c *Conn) controlPacket(now unit.Time, buf []byte) []byte {
	b, ping := buf[:wire.ControlHeaderSize], c.wantPing
	if ping {
		c.wantPing, b = false, wire.AppendPing(b)
	}
	b = c.appendAck(now, c.migration.appendResponse(b), c.size.Base()-wire.TagSize)
	if ping && !c.Overdrawn() { // even without a record, its acknowledgement settles all before it
		c.track(now, recovery.Burst{Purpose: recovery.Ping, Count: 1})
	}
	return c.sealControl(b)
}

func (c *Conn) appendAck(now unit.Time, b []byte, limit int) []byte {
	if c.received.Expected() == 0 {
		return b
	}
	c.received.Report(now, c.origin, &c.ack)
	c.ack.Received, c.ack.Credit = c.Recv.Position(), c.Window.Credit()
	c.told = c.Window.Credit()
	c.Counters.AcksSent++
	return c.ack.Append(b, limit)
}

// probePacket returns a ping, padded to size, whose fate tests the path.
func (c *Conn) probePacket(now unit.Time, buf []byte, purpose recovery.Purpose, size int) []byte {
	c.track(now, recovery.Burst{Purpose: purpose, Count: 1, Size: int32(size), ECT: purpose == recovery.ECNProbe})
	return c.sealControl(wire.AppendPadding(wire.AppendPing(buf[:wire.ControlHeaderSize]), size-wire.TagSize))
}

// sealControl finishes a packet whose frames follow room for its header.
func (c *Conn) sealControl(b []byte) []byte {
	h := wire.Header{ID: c.options.ID, Number: c.number, KeyPhase: c.sealer.Phase, Control: true}
	c.number++
	n := h.Put(b[:cap(b)])
	return c.sealer.Seal(b[:n], b[n:], h.Number)
}

// track records a burst that is about to take the next packet numbers.
func (c *Conn) track(now unit.Time, b recovery.Burst) {
	b.First = c.number
	if b.Purpose == recovery.Data {
		b.Stamp = c.Loop.OnSend(now, unit.Bytes(b.Size)*unit.Bytes(b.Count))
	} else {
		b.Stamp = control.Stamp{Sent: now}
	}
	if !c.History.Waiting() {
		c.timers.waitingSince = now
	}
	c.History.Add(b)
}
