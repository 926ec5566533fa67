package link

import (
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/ring"
)

// queue follows the packets that wait for their turn, and measures their length.
type queue struct {
	at      unit.Time // all that follows is as of then
	waiting ring.Ring[transmission]
	length  unit.Bytes
	peak    unit.Bytes

	current transmission // the last to begin
	begun   unit.Bytes

	// The integrals of the length and of its square, over nanoseconds.
	area, squares float64
}

func (q *queue) add(t transmission) {
	if t.begin <= q.at {
		q.current, q.begun = t, q.begun+t.size
		return
	}
	*q.waiting.Push() = t
	q.length += t.size
	q.peak = max(q.peak, q.length)
}

// resize counts a packet into or out of a discipline, which has not yet given it a turn.
func (q *queue) resize(by unit.Bytes) { q.length += by }

func (q *queue) advance(now unit.Time) {
	for q.waiting.Len() > 0 && q.waiting.Front().begin <= now {
		q.current = *q.waiting.Front()
		q.waiting.Pop()
		q.hold(q.current.begin)
		q.length -= q.current.size
		q.begun += q.current.size
	}
	q.hold(now)
}

// hold lets time pass at the present length.
func (q *queue) hold(until unit.Time) {
	area := float64(q.length) * float64(until-q.at)
	q.area += area
	q.squares += area * float64(q.length)
	q.at = until
}

// sent returns the bytes transmitted, with the part of a packet that is under way.
func (q *queue) sent() float64 {
	sent := float64(q.begun)
	if t := q.current; t.size > 0 && t.end > q.at {
		sent -= float64(t.size) * float64(t.end-q.at) / float64(t.end-t.begin)
	}
	return sent
}
