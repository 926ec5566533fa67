package tcp

import (
	"sort"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/ring"
	"github.com/weir/weir/transport/internal/stream"
)

type fate uint8

const (
	flying  fate = iota
	lost         // and waiting to be sent again
	arrived      // beyond a gap
)

// piece is the part of the stream that one segment carries, each time it is sent.
//
// Every sending gets a number, as a weir packet does. That lets the same history
// find losses by the order and times of sending, which is RACK (RFC 8985).
type piece struct {
	stream.Span
	sent     unit.Time
	number   uint64 // of the latest sending
	earlier  uint64 // of one before, or zero
	skip     int    // once arrived: the pieces from here up to this one have too
	fate     fate
	repeated bool // so an acknowledgement cannot be timed (RFC 6298 section 3)
	ect      bool // its only sending so far was ECN-capable
}

// board is the SACK scoreboard: the pieces that are not yet acknowledged in order.
type board struct {
	pieces ring.Ring[piece]
	first  int            // the index of the front piece; indexes never change
	next   int64          // the offset at which to cut another: SND.NXT
	repair ring.Ring[int] // the pieces that were lost, in the order found
}

func (b *board) empty() bool     { return b.pieces.Len() == 0 }
func (b *board) end() int        { return b.first + b.pieces.Len() }
func (b *board) at(i int) *piece { return b.pieces.At(i - b.first) }

// pop removes the front piece.
func (b *board) pop() {
	b.pieces.Pop()
	b.first++
}

// search returns the first piece that ends after offset.
func (b *board) search(offset int64) int {
	return b.first + sort.Search(b.pieces.Len(), func(i int) bool { return b.pieces.At(i).Hi > offset })
}

// missing returns the first piece from i on that has not arrived. It shortens
// the chain that it follows, so that blocks which repeat cost next to nothing.
func (b *board) missing(i int) int {
	found := i
	for found < b.end() && b.at(found).fate == arrived {
		found = max(b.at(found).skip, found+1)
	}
	for i < found {
		p := b.at(i)
		i, p.skip = max(p.skip, i+1), found
	}
	return found
}

// lose queues piece i to be sent again.
func (b *board) lose(i int) {
	if p := b.at(i); p.fate != lost {
		p.fate, *b.repair.Push() = lost, i
	}
}

// nextLost returns the piece to send again, or nil.
func (b *board) nextLost() *piece {
	for ; b.repair.Len() > 0; b.repair.Pop() {
		if i := *b.repair.Front(); i >= b.first && b.at(i).fate == lost {
			return b.at(i)
		}
	}
	return nil
}

// resendings remembers, for a while, which earlier sending a report of a
// duplicate would clear (RFC 3708).
type resendings struct {
	byOffset map[int64]resending
	order    ring.Ring[resending]
}

type resending struct {
	stream.Span
	earlier uint64
	until   unit.Time
}

func (r *resendings) add(now unit.Time, e resending) {
	for r.order.Len() > 0 && r.order.Front().until < now {
		delete(r.byOffset, r.order.Front().Lo)
		r.order.Pop()
	}
	if r.byOffset == nil {
		r.byOffset = map[int64]resending{}
	}
	r.byOffset[e.Lo], *r.order.Push() = e, e
}

// take removes and returns the resending that begins at offset.
func (r *resendings) take(offset int64) (resending, bool) {
	e, ok := r.byOffset[offset]
	delete(r.byOffset, offset)
	return e, ok
}
