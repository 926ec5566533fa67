package recovery

import (
	"math/bits"
	"sort"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/internal/control"
	"github.com/weir/weir/transport/internal/wire"
)

const (
	// packetThreshold is from RFC 9002 section 6.1.1. It applies only until
	// the path is seen to reorder.
	packetThreshold = 3
	// The reordering window shrinks by a quarter after this many round trips of loss
	// in which no packet came late (compare RACK.reo_wnd_persist, RFC 8985 section
	// 6.2).
	reorderWindowPersist = 16
	// reorderWindowFloor is the least that maxReorderWindow returns, so that
	// reordering is recognised even on a short path.
	reorderWindowFloor = 100 * time.Millisecond
	// As many losses are remembered as there was ever room for bursts in flight,
	// or minLosses, however long a peer makes the round trip seem.
	minLosses = 1024
)

// loss is data packets of one burst that were declared lost, kept for a while
// in case they were only late.
type loss struct {
	first, end uint64
	outstanding
	sent, declared unit.Time
}

// reordering learns the reordering window: how much later than its successors a packet
// may arrive (RACK.reo_wnd).
type reordering struct {
	seen              bool
	window            time.Duration
	roundsWithoutLate int
	countedAt         unit.Time
}

// maxReorderWindow is how late a packet can be, and still be recognised as reordered.
func maxReorderWindow(rtt *control.RTT) time.Duration { return max(2*rtt.Whole(), reorderWindowFloor) }

func (r *reordering) onLate(lateness time.Duration, rtt *control.RTT) {
	r.seen, r.roundsWithoutLate = true, 0
	r.window = max(r.window, min(lateness+lateness/4, maxReorderWindow(rtt)))
}

func (r *reordering) onLoss(now, sent unit.Time) {
	if sent < r.countedAt {
		return
	}
	r.countedAt = now
	r.roundsWithoutLate++
	if r.roundsWithoutLate == reorderWindowPersist {
		r.roundsWithoutLate, r.window = 0, r.window-r.window/4
	}
}

// LossAt returns when DetectLoss should next be called, short of another acknowledgement.
func (h *History) LossAt() unit.Time { return h.lossAt }

// DetectLoss declares packets lost that later ones have overtaken by too much
// (RFC 9002 section 6.1).
func (h *History) DetectLoss(now unit.Time, rtt *control.RTT, o Observer) {
	for h.lost.Len() > 0 && now.Sub(h.lost.Front().declared) > maxReorderWindow(rtt) {
		h.lost.Pop()
	}
	h.lossAt = unit.Never
	wait := rtt.Longest() + max(rtt.Longest()/8, disorderDelay, h.reorder.window)
	for h.flight.Len() > 0 {
		b := h.flight.Front()
		overtaken := b.pending & maskOf(b.First, wire.Range{Hi: h.top})
		lost := overtaken
		if due := b.Sent.Add(wait); overtaken != 0 && now < due {
			lost = 0
			if !h.reorder.seen && h.top > packetThreshold {
				lost = overtaken & maskOf(b.First, wire.Range{Hi: h.top - packetThreshold})
			}
			if lost != overtaken {
				h.lossAt = due
			}
		}
		if lost != 0 {
			h.declare(now, b, lost, o)
		}
		if b.pending != 0 {
			return
		}
		h.dropSettled()
	}
}

func (h *History) declare(now unit.Time, b *Burst, lost uint64, o Observer) {
	b.pending &^= lost
	if b.Purpose == Data {
		if h.lost.Len() >= max(minLosses, h.flight.Cap()) {
			h.lost.Pop()
		}
		*h.lost.Push() = loss{b.First, b.end(), outstanding{pending: lost}, b.Sent, now}
		h.reorder.onLoss(now, b.Sent)
	}
	for ; lost != 0; lost &= lost - 1 {
		o.Lost(b, b.Piece(bits.TrailingZeros64(lost)))
	}
}

func (h *History) ackLost(now unit.Time, r wire.Range, rtt *control.RTT, o Observer) {
	n := h.lost.Len()
	if n == 0 || h.lost.Back().end <= r.Lo {
		return
	}
	i := sort.Search(n, func(i int) bool { return h.lost.At(i).end > r.Lo })
	for i = firstOutstanding(&h.lost, i); i < n && h.lost.At(i).first < r.Hi; i = firstOutstanding(&h.lost, i+1) {
		l := h.lost.At(i)
		if late := l.pending & maskOf(l.first, r); late != 0 {
			l.pending &^= late
			h.reorder.onLate(now.Sub(l.sent)-rtt.Longest(), rtt)
			o.Late(bits.OnesCount64(late), l.declared)
		}
	}
}
