// Package recovery tracks packets by number: on one side which have arrived,
// and on the other which were acknowledged and which were lost (RFC 9002).
package recovery

import (
	"math/bits"
	"sort"
	"unsafe"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/ring"
	"github.com/weir/weir/transport/internal/control"
	"github.com/weir/weir/transport/internal/stream"
	"github.com/weir/weir/transport/internal/wire"
)

// Purpose is why a burst was sent. Only Data counts against the window.
type Purpose uint8

// The purposes.
const (
	Data Purpose = iota
	Ping
	SizeProbe
	ECNProbe
)

// Burst is up to 64 packets with consecutive numbers and one size, sent
// together. Keeping a bit for each, not a record, is what makes an
// acknowledgement cost the same for 64 packets as for one.
type Burst struct {
	control.Stamp
	First   uint64
	Span    stream.Span // what the packets of a Data burst carry, in order
	Size    int32
	Count   uint8
	Purpose Purpose
	ECT     bool

	outstanding
}

// Has reports whether the packet with the given number is one of b.
func (b *Burst) Has(number uint64) bool { return number-b.First < uint64(b.Count) }

func (b *Burst) end() uint64 { return b.First + uint64(b.Count) }

// Piece returns what packet i carries. The last may also have the end marker.
func (b *Burst) Piece(i int) stream.Span {
	step := b.Span.Len() / int64(b.Count)
	s := stream.Span{Lo: b.Span.Lo + int64(i)*step, Hi: b.Span.Hi}
	if i < int(b.Count)-1 {
		s.Hi = s.Lo + step
	}
	return s
}

// maskOf returns the bits for r in a mask whose bit 0 is packet first.
func maskOf(first uint64, r wire.Range) uint64 {
	if r.Hi <= first {
		return 0
	}
	return (uint64(1)<<(r.Hi-first) - 1) &^ (uint64(1)<<(max(r.Lo, first)-first) - 1)
}

// Observer hears of the fate of packets.
type Observer interface {
	// Acked reports n packets of b.
	Acked(b *Burst, n int)
	// Lost reports one packet of b, and what it carried.
	Lost(b *Burst, span stream.Span)
	// Late reports n data packets that were declared lost at the given time
	// and have now been acknowledged.
	Late(n int, declared unit.Time)
}

// History remembers the packets that await acknowledgement.
type History struct {
	flight ring.Ring[Burst] // by number; the front always has a packet pending
	lost   ring.Ring[loss]  // by number

	previous []wire.Range // of the last acknowledgement
	top      uint64       // one more than the largest acknowledged
	lossAt   unit.Time
	reorder  reordering
}

// NewHistory returns an empty history.
func NewHistory() History { return History{lossAt: unit.Never} }

// Add records a burst, which must be numbered above all before it.
func (h *History) Add(b Burst) {
	b.pending = uint64(1)<<b.Count - 1
	*h.flight.Push() = b
}

// Waiting reports whether any packet is neither acknowledged nor lost.
func (h *History) Waiting() bool { return h.flight.Len() > 0 }

// Size returns the memory that the records of packets in flight take.
func (h *History) Size() unit.Bytes {
	return unit.Bytes(h.flight.Len()) * unit.Bytes(unsafe.Sizeof(Burst{}))
}

// Newest returns what the newest pending data packet carries, if there is one
// among the last few bursts.
func (h *History) Newest() (stream.Span, bool) {
	const reach = 8
	for i := h.flight.Len() - 1; i >= max(0, h.flight.Len()-reach); i-- {
		if b := h.flight.At(i); b.Purpose == Data && b.pending != 0 {
			return b.Piece(bits.Len64(b.pending) - 1), true
		}
	}
	return stream.Span{}, false
}

// search returns the first burst that ends after number. It gallops from the
// front, where acknowledgements nearly always land.
func (h *History) search(number uint64) int {
	lo, hi := 0, 1
	for hi <= h.flight.Len() && h.flight.At(hi-1).end() <= number {
		lo, hi = hi, 2*hi
	}
	hi = min(hi-1, h.flight.Len())
	return lo + sort.Search(hi-lo, func(i int) bool { return h.flight.At(lo+i).end() > number })
}

// Ack applies the ranges of an acknowledgement. Ranges repeat from one to the
// next, so it visits only the parts that the last one did not have.
func (h *History) Ack(now unit.Time, ranges []wire.Range, rtt *control.RTT, o Observer) {
	known := len(h.previous) - 1
	for i := len(ranges) - 1; i >= 0; i-- {
		for r := ranges[i]; r.Lo < r.Hi; {
			for known >= 0 && h.previous[known].Hi <= r.Lo {
				known--
			}
			old := wire.Range{Lo: r.Hi, Hi: r.Hi}
			if known >= 0 && h.previous[known].Lo < r.Hi {
				old = h.previous[known]
			}
			if r.Lo < old.Lo {
				h.Mark(now, wire.Range{Lo: r.Lo, Hi: old.Lo}, rtt, o)
			}
			r.Lo = old.Hi
		}
	}
	h.previous = append(h.previous[:0], ranges...)
	h.Settle(ranges[0].Hi)
}

// Mark applies one range of an acknowledgement. Settle must follow the last.
func (h *History) Mark(now unit.Time, r wire.Range, rtt *control.RTT, o Observer) {
	h.ackFlight(r, o)
	h.ackLost(now, r, rtt, o)
}

// Settle ends an acknowledgement, which has overtaken every packet below top.
func (h *History) Settle(top uint64) {
	h.top = max(h.top, top)
	h.dropSettled()
}

// Pending reports whether a packet is neither acknowledged nor lost.
func (h *History) Pending(number uint64) bool {
	i := h.search(number)
	return i < h.flight.Len() && h.flight.At(i).Has(number) && h.flight.At(i).pending>>(number-h.flight.At(i).First)&1 != 0
}

// Withdraw stops waiting for a packet, and returns its burst if it was pending.
func (h *History) Withdraw(number uint64) (Burst, bool) {
	if !h.Pending(number) {
		return Burst{}, false
	}
	b := h.flight.At(h.search(number))
	b.pending &^= 1 << (number - b.First)
	withdrawn := *b
	h.dropSettled()
	return withdrawn, true
}

// Clear forgets every packet, but not what was learned of reordering.
func (h *History) Clear() { *h = History{lossAt: unit.Never, reorder: h.reorder} }

func (h *History) ackFlight(r wire.Range, o Observer) {
	for i := h.search(r.Lo); i < h.flight.Len(); i++ {
		b := h.flight.At(i)
		if b.First >= r.Hi {
			return
		}
		if b.pending == 0 {
			i = firstOutstanding(&h.flight, i) - 1
			continue
		}
		if acked := b.pending & maskOf(b.First, r); acked != 0 {
			b.pending &^= acked
			h.reorder.seen = h.reorder.seen || b.First+uint64(bits.TrailingZeros64(acked)) < h.top
			o.Acked(b, bits.OnesCount64(acked))
		}
	}
}

func (h *History) dropSettled() {
	for h.flight.Len() > 0 && h.flight.Front().pending == 0 {
		h.flight.Pop()
	}
}

// Trim frees the storage that a past transfer needed, if nothing is pending.
func (h *History) Trim() {
	h.flight.Trim()
	h.lost = ring.Ring[loss]{}
}
