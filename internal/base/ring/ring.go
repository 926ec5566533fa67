// Package ring provides a queue that allocates only when it changes size.
package ring

// Ring is a first-in, first-out queue with random access. The zero value is empty.
type Ring[T any] struct {
	items   []T // a power of two long
	head, n int
}

// Len returns the number of items.
func (r *Ring[T]) Len() int { return r.n }

// Cap returns how many items fit before the ring must grow.
func (r *Ring[T]) Cap() int { return len(r.items) }

// At returns the i'th oldest item. The pointer is good until the next Push or Trim.
func (r *Ring[T]) At(i int) *T { return &r.items[(r.head+i)&(len(r.items)-1)] }

// Front returns the oldest item.
func (r *Ring[T]) Front() *T { return &r.items[r.head] }

// Back returns the newest item.
func (r *Ring[T]) Back() *T { return r.At(r.n - 1) }

// Push appends a zero item and returns it.
func (r *Ring[T]) Push() *T {
	if r.n == len(r.items) {
		r.grow()
	}
	r.n++
	return r.Back()
}

// Pop removes the oldest item.
func (r *Ring[T]) Pop() {
	var zero T
	r.items[r.head] = zero
	r.head = (r.head + 1) & (len(r.items) - 1)
	r.n--
}

// Trim frees the storage of an empty ring.
func (r *Ring[T]) Trim() {
	if r.n == 0 {
		*r = Ring[T]{}
	}
}

func (r *Ring[T]) grow() {
	items := make([]T, max(4, 2*len(r.items)))
	copied := copy(items, r.items[r.head:])
	copy(items[copied:], r.items[:r.head])
	r.items, r.head = items, 0
}
