package tcp

import (
	"sort"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/ring"
	"github.com/weir/weir/transport/internal/stream"
)

type segmentState uint8

const (
	inFlight segmentState = iota
	lost                  // and waiting to be sent again
	sacked                // selectively acknowledged
)

// sentSegment is the part of the stream that one segment carries, each time it is sent.
//
// Every transmission gets a number, as a weir packet does. That lets the same history
// find losses by the order and times of sending, which is RACK (RFC 8985).
type sentSegment struct {
	stream.Span
	sent          unit.Time
	number        uint64 // of the latest transmission
	earlier       uint64 // the number of an earlier transmission, or zero
	skip          int    // once sacked: the segments from here up to that index are too
	state         segmentState
	retransmitted bool // so an acknowledgement cannot be timed: Karn's rule (RFC 6298 section 3)
	ect           bool // its only transmission so far was ECN-capable
}

// scoreboard holds the segments that are not yet cumulatively acknowledged (RFC 6675).
type scoreboard struct {
	segments ring.Ring[sentSegment]
	first    int            // the index of the front segment; indexes never change
	next     int64          // the offset at which to cut another: SND.NXT
	repair   ring.Ring[int] // the segments that were lost, in the order found
}

func (b *scoreboard) empty() bool           { return b.segments.Len() == 0 }
func (b *scoreboard) end() int              { return b.first + b.segments.Len() }
func (b *scoreboard) at(i int) *sentSegment { return b.segments.At(i - b.first) }

// pop removes the front segment.
func (b *scoreboard) pop() {
	b.segments.Pop()
	b.first++
}

// search returns the first segment that ends after offset.
func (b *scoreboard) search(offset int64) int {
	return b.first + sort.Search(b.segments.Len(), func(i int) bool { return b.segments.At(i).Hi > offset })
}

// missing returns the first segment from i on that has not arrived. It shortens
// the chain that it follows, so that blocks which repeat cost next to nothing.
func (b *scoreboard) missing(i int) int {
	found := i
	for found < b.end() && b.at(found).state == sacked {
		found = max(b.at(found).skip, found+1)
	}
	for i < found {
		p := b.at(i)
		i, p.skip = max(p.skip, i+1), found
	}
	return found
}

// lose queues segment i to be sent again.
func (b *scoreboard) lose(i int) {
	if p := b.at(i); p.state != lost {
		p.state, *b.repair.Push() = lost, i
	}
}

// nextLost returns the segment to send again, or nil.
func (b *scoreboard) nextLost() *sentSegment {
	for ; b.repair.Len() > 0; b.repair.Pop() {
		if i := *b.repair.Front(); i >= b.first && b.at(i).state == lost {
			return b.at(i)
		}
	}
	return nil
}

// retransmissions remembers recent retransmissions, so that a D-SACK can be matched to
// the earlier transmission that it shows was not lost (RFC 3708).
type retransmissions struct {
	byOffset map[int64]retransmission
	order    ring.Ring[retransmission]
}

type retransmission struct {
	stream.Span
	earlier uint64
	until   unit.Time
}

func (r *retransmissions) add(now unit.Time, e retransmission) {
	for r.order.Len() > 0 && r.order.Front().until < now {
		delete(r.byOffset, r.order.Front().Lo)
		r.order.Pop()
	}
	if r.byOffset == nil {
		r.byOffset = map[int64]retransmission{}
	}
	r.byOffset[e.Lo], *r.order.Push() = e, e
}

// take removes and returns the retransmission that begins at offset.
func (r *retransmissions) take(offset int64) (retransmission, bool) {
	e, ok := r.byOffset[offset]
	delete(r.byOffset, offset)
	return e, ok
}
