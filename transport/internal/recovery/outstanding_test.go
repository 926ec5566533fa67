package recovery

import (
	"testing"

	"github.com/weir/weir/transport/internal/control"
	"github.com/weir/weir/transport/internal/wire"
)

type ackCounter struct {
	Observer
	acked int
}

func (c *ackCounter) Acked(_ *Burst, n int) { c.acked += n }

// A liar leaves a gap at the front, so that the records behind it stay, and then
// acknowledges those again and again. A packet planted among them shows whether
// they are visited each time.
func TestSettledBurstsAreNotVisitedAgain(t *testing.T) {
	const packets = 1000
	h, seen, rtt := NewHistory(), new(ackCounter), new(control.RTT)
	for number := range uint64(packets) {
		h.Add(Burst{First: number, Count: 1})
	}
	all := wire.Range{Lo: 1, Hi: packets}
	h.Mark(0, all, rtt, seen)
	h.Mark(0, all, rtt, seen)
	h.flight.At(packets / 2).pending = 1
	h.Mark(0, all, rtt, seen)
	if seen.acked != packets-1 {
		t.Errorf("%d packets were acknowledged", seen.acked)
	}
}
