package link

import (
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/ring"
)

// Transit holds packets until they arrive, and keeps the order of those that
// arrive together. Most are added in order of arrival, and cost no more than in a
// queue. The zero value is empty.
type Transit[P any] struct {
	inOrder    ring.Ring[arrival[P]]
	overtaking []overtaker[P] // a binary heap
	overtaken  uint64         // how many have been put there
}

type arrival[P any] struct {
	at     unit.Time
	packet P
}

type overtaker[P any] struct {
	arrival[P]
	serial uint64
}

func (o *overtaker[P]) before(other *overtaker[P]) bool {
	return o.at < other.at || o.at == other.at && o.serial < other.serial
}

// Len returns how many packets are on their way.
func (t *Transit[P]) Len() int { return t.inOrder.Len() + len(t.overtaking) }

// Add adds a packet that arrives at the given time.
func (t *Transit[P]) Add(at unit.Time, packet P) {
	if n := t.inOrder.Len(); n == 0 || t.inOrder.At(n-1).at <= at {
		*t.inOrder.Push() = arrival[P]{at, packet}
		return
	}
	t.overtaken++
	t.overtaking = append(t.overtaking, overtaker[P]{arrival[P]{at, packet}, t.overtaken})
	h := t.overtaking
	for i := len(h) - 1; i > 0 && h[i].before(&h[(i-1)/2]); i = (i - 1) / 2 {
		h[i], h[(i-1)/2] = h[(i-1)/2], h[i]
	}
}

// overtakerIsNext relies on the last packet in order being later than every overtaker.
func (t *Transit[P]) overtakerIsNext() bool {
	return len(t.overtaking) > 0 && t.overtaking[0].at < t.inOrder.Front().at
}

// Next returns the time of the next arrival, or Never.
func (t *Transit[P]) Next() unit.Time {
	switch {
	case t.inOrder.Len() == 0:
		return unit.Never
	case t.overtakerIsNext():
		return t.overtaking[0].at
	}
	return t.inOrder.Front().at
}

// Take removes the next packet to arrive.
func (t *Transit[P]) Take() P {
	if t.overtakerIsNext() {
		return t.takeOvertaker()
	}
	packet := t.inOrder.Front().packet
	t.inOrder.Pop()
	return packet
}

func (t *Transit[P]) takeOvertaker() P {
	h, last := t.overtaking, len(t.overtaking)-1
	packet := h[0].packet
	h[0], h[last] = h[last], overtaker[P]{}
	h = h[:last]
	for i, child := 0, 1; child < last; i, child = child, 2*child+1 {
		if child+1 < last && h[child+1].before(&h[child]) {
			child++
		}
		if !h[child].before(&h[i]) {
			break
		}
		h[i], h[child] = h[child], h[i]
	}
	t.overtaking = h
	return packet
}
