package ecn

import (
	"math"
	"time"

	"github.com/weir/weir/internal/base/ring"
)

// A Register is the shift register of Paganini, Wang, Low and Doyle (section
// IV-A): it remembers whether the latest packets were marked.
//
// One acknowledgement may cover many packets without saying which were marked,
// so the register shifts by whole acknowledgements, and holds a few more than
// its length. It also keeps everything added since it was last read, so that a
// fast flow's estimate uses all of its packets.
type Register struct {
	length int
	acks   ring.Ring[Sample]
	sum    Sample
	unread int // packets
}

// Sample is a number of packets, and how many of them were marked.
type Sample struct {
	Packets, Marked int
}

// NewRegister returns an empty register of the given length in packets.
func NewRegister(length int) *Register { return &Register{length: length} }

// Add shifts in what one acknowledgement reported.
func (r *Register) Add(s Sample) {
	if s.Packets == 0 {
		return
	}
	*r.acks.Push() = s
	r.sum.add(&s)
	r.unread += s.Packets
	for r.sum.Packets-r.acks.Front().Packets >= max(r.length, r.unread) {
		r.dropOldest()
	}
}

// Read returns the packets added since the last Read. If there are fewer of those than
// the register's length, it adds the most recent earlier ones to reach that length.
func (r *Register) Read() Sample {
	s := r.sum
	for r.unread = 0; r.acks.Len() > 0 && r.sum.Packets-r.acks.Front().Packets >= r.length; {
		r.dropOldest()
	}
	return s
}

func (r *Register) dropOldest() {
	oldest := r.acks.Front()
	r.sum.Packets, r.sum.Marked = r.sum.Packets-oldest.Packets, r.sum.Marked-oldest.Marked
	r.acks.Pop()
}

func (s *Sample) add(t *Sample) { s.Packets, s.Marked = s.Packets+t.Packets, s.Marked+t.Marked }

// Price estimates the sum of the prices along a path whose links each mark with
// probability 1 - phi^-p, for a price of p seconds.
func (s Sample) Price(phi float64) time.Duration {
	return time.Duration(s.exponent(phi) * float64(time.Second))
}

// Bottlenecks estimates the number of links on a path, given that each of them marks a
// packet with probability one half (Paganini, Doyle and Low, section 5). The result is
// at least one.
func (s Sample) Bottlenecks() int { return max(1, int(math.Round(s.exponent(2)))) }

// Saturated reports whether every packet was marked, so that the price may be
// any amount above its estimate.
func (s Sample) Saturated() bool { return s.Packets > 0 && s.Marked == s.Packets }

// exponent inverts the marking law. The halves keep the result finite when
// every packet is marked, and remove nearly all of the logarithm's bias.
func (s Sample) exponent(base float64) float64 {
	return math.Log((float64(s.Packets)+0.5)/(float64(s.Packets-s.Marked)+0.5)) / math.Log(base)
}
