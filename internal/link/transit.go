package link

import (
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/ring"
)

// Transit holds packets until they arrive. They are added nearly in order of
// arrival, so it is a sorted queue, not a heap. The zero value is empty.
type Transit[P any] struct {
	queue ring.Ring[arrival[P]]
}

type arrival[P any] struct {
	at     unit.Time
	packet P
}

// Add adds a packet that arrives at the given time.
func (t *Transit[P]) Add(at unit.Time, packet P) {
	i := t.queue.Len()
	t.queue.Push()
	for ; i > 0 && t.queue.At(i-1).at > at; i-- {
		*t.queue.At(i) = *t.queue.At(i - 1)
	}
	*t.queue.At(i) = arrival[P]{at, packet}
}

// Next returns the time of the next arrival, or Never.
func (t *Transit[P]) Next() unit.Time {
	if t.queue.Len() == 0 {
		return unit.Never
	}
	return t.queue.Front().at
}

// Take removes the next packet to arrive.
func (t *Transit[P]) Take() P {
	packet := t.queue.Front().packet
	t.queue.Pop()
	return packet
}
