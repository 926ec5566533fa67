// Package timers keeps deadlines in order, for an event loop or a simulator.
package timers

import "github.com/weir/weir/cc/unit"

// Timer is a deadline that belongs to Value. The zero value is stopped.
type Timer[T any] struct {
	Value T
	place int // one more than its index in the heap, or zero if stopped
}

// Heap holds running timers. The zero value is empty. Among equal deadlines the
// order is arbitrary but repeatable.
type Heap[T any] struct {
	entries []entry[T]
}

// entry has the deadline inline, so that sifting compares without chasing pointers.
type entry[T any] struct {
	at    unit.Time
	timer *Timer[T]
}

// arity 4 makes the heap shallow, and puts a node's children in one cache line.
const arity = 4

// Next returns the earliest deadline, or Never.
func (h *Heap[T]) Next() unit.Time {
	if len(h.entries) == 0 {
		return unit.Never
	}
	return h.entries[0].at
}

// First returns the earliest timer, which must exist.
func (h *Heap[T]) First() *Timer[T] { return h.entries[0].timer }

// Pop stops the earliest timer and returns it.
func (h *Heap[T]) Pop() *Timer[T] {
	t := h.First()
	h.Set(t, unit.Never)
	return t
}

// Set starts or moves t, or stops it if at is Never.
func (h *Heap[T]) Set(t *Timer[T], at unit.Time) {
	switch {
	case at != unit.Never && t.place == 0:
		h.entries = append(h.entries, entry[T]{})
		h.settle(len(h.entries)-1, entry[T]{at, t})
	case at != unit.Never:
		h.settle(t.place-1, entry[T]{at, t})
	case t.place != 0:
		hole, last := t.place-1, len(h.entries)-1
		moved := h.entries[last]
		h.entries[last] = entry[T]{}
		h.entries, t.place = h.entries[:last], 0
		if hole != last {
			h.settle(hole, moved)
		}
	}
}

// settle puts e into the hole at i, moving the hole up or down to where e belongs.
func (h *Heap[T]) settle(i int, e entry[T]) {
	entries := h.entries
	for i > 0 && entries[(i-1)/arity].at > e.at {
		i = h.move((i-1)/arity, i)
	}
	for child := arity*i + 1; child < len(entries); child = arity*i + 1 {
		least, at := child, entries[child].at
		for j := child + 1; j < min(child+arity, len(entries)); j++ {
			if next := entries[j].at; next < at {
				least, at = j, next
			}
		}
		if at >= e.at {
			break
		}
		i = h.move(least, i)
	}
	entries[i], e.timer.place = e, i+1
}

func (h *Heap[T]) move(from, to int) (hole int) {
	h.entries[to] = h.entries[from]
	h.entries[to].timer.place = to + 1
	return from
}
