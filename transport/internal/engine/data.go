package engine

import (
	"math/bits"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn"
	"github.com/weir/weir/transport/internal/datagram"
	"github.com/weir/weir/transport/internal/recovery"
	"github.com/weir/weir/transport/internal/stream"
	"github.com/weir/weir/transport/internal/wire"
)

// transmitData fills a batch with as many data packets as the controller allows.
func (c *Conn) transmitData(now unit.Time, buf []byte, out *datagram.Batch) {
	span, again := c.nextSpan()
	packets := c.Loop.Allowance(now)
	c.Starve(span.Len() <= 0)
	if c.Starved {
		return
	}
	h := wire.Header{ID: c.options.ID, KeyPhase: c.sealer.Phase}
	switch {
	case c.timers.probeData:
		c.timers.probeData, packets = false, 1
	case packets == 0:
		return
	default:
		h.AckEvery = c.ackEvery()
	}
	h.Want = c.windowRequest()

	full, used := c.size.Current(), 0
	out.ECN = c.ecn.Codepoint()
	for packets = min(packets, datagram.MaxBatchPackets, datagram.MaxBatchBytes/full); packets > 0 && span.Len() > 0; {
		b := c.planBurst(span, packets)
		b.ECT = out.ECN != ecn.NotECT
		c.track(now, b)
		c.Send.Advance(b.Span.Hi, again)
		if again {
			c.Counters.BytesResent += unit.Bytes(b.Span.Len())
		}
		span, again = c.nextSpan()
		used += c.sealBurst(buf[used:], &h, &b, span.Len() <= 0)
		packets -= int(b.Count)
		if int(b.Size) < full {
			break // only the last packet of a batch may be short
		}
	}
	out.Data, out.Segment = buf[:used], min(full, used)
}

// nextSpan returns what to send next. To avoid silly window syndrome, it sends no
// small packet for lack of credit while an acknowledgement that may bring more is on
// its way (RFC 9293 section 3.8.6.2.1).
func (c *Conn) nextSpan() (span stream.Span, again bool) {
	span, again = c.Send.Next(c.credit)
	sliver := span.Hi < c.Send.Written() && span.Len() < int64(c.size.Current()-wire.DataOverhead)
	if sliver && !again && c.Loop.InFlight() > 0 {
		return stream.Span{}, false
	}
	return span, again
}

// planBurst takes up to limit full packets from span, or else one short one.
func (c *Conn) planBurst(span stream.Span, limit int) recovery.Burst {
	span, count, payload := c.Send.Cut(span, int64(c.size.Current()-wire.DataOverhead), limit)
	return recovery.Burst{Span: span, Count: uint8(count), Size: int32(payload) + wire.DataOverhead}
}

// sealBurst encrypts straight from the stream into buf, and returns the length
// used. If nothing will follow, the last packet asks for a prompt acknowledgement.
func (c *Conn) sealBurst(buf []byte, h *wire.Header, b *recovery.Burst, final bool) int {
	size, count := int(b.Size), int(b.Count)
	h.Offset, h.Fin = b.Span.Lo, false
	for i := range count {
		if i == count-1 {
			h.Fin = b.Span.Hi > c.Send.Written()
			if final {
				h.AckEvery = 0
			}
		}
		packet := buf[i*size : (i+1)*size]
		h.Number = c.number + uint64(i)
		h.Put(packet)
		data := c.Send.Bytes(h.Offset, packet[wire.DataHeaderSize:size-wire.TagSize])
		c.sealer.Seal(packet[:wire.DataHeaderSize], data, h.Number)
		h.Offset += int64(len(data))
	}
	c.number += uint64(count)
	c.Counters.PacketsSent += int64(count)
	return count * size
}

// ackEvery returns the exponent of how many packets one acknowledgement should
// cover: a few milliseconds' worth, so that faster flows need proportionally
// less of the return path, but few enough to keep the window turning.
func (c *Conn) ackEvery() uint8 {
	const most = 256
	if c.Loop.PerPacket() {
		return 0
	}
	interval := min(max(c.Loop.RTT.Min/32, time.Millisecond), 4*time.Millisecond)
	packets := min(c.Loop.PacingRate().In(interval), c.Loop.Window()/8) / unit.Bytes(c.size.Current())
	if packets < 2 && c.Loop.Window() >= 8*unit.Bytes(c.size.Current()) {
		// Pairs, unless the second packet would not come before the timer.
		packets = min(2, c.Loop.PacingRate().In(wire.MaxAckDelay/2)/unit.Bytes(c.size.Current())+1)
	}
	return uint8(bits.Len64(uint64(min(max(packets, 1), most))) - 1)
}
