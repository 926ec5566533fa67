package stream

import (
	"unsafe"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/ring"
)

// Span is the stream positions from Lo up to but not including Hi. The end
// marker takes one position after the last byte, as TCP's FIN does, so it is
// sent, lost and acknowledged like any other.
type Span struct{ Lo, Hi int64 }

// Len returns the number of positions in s.
func (s Span) Len() int64 { return s.Hi - s.Lo }

// Sender holds written bytes until the peer has them in order.
type Sender struct {
	store
	acked, sent int64 // positions
	written     int64 // bytes
	closed      bool
	resend      ring.Ring[Span] // in the order found lost
}

// NewSender returns an empty stream.
func NewSender(pool Pool) Sender { return Sender{store: store{pool: pool}} }

// Reserve returns memory for the next bytes of the stream; at least one.
func (s *Sender) Reserve() []byte { return s.from(s.written) }

// Commit appends the first n bytes of what Reserve returned.
func (s *Sender) Commit(n int) { s.written += int64(n) }

// Close appends the end marker.
func (s *Sender) Close() { s.closed = true }

// Closed reports whether Close was called.
func (s *Sender) Closed() bool { return s.closed }

// Written returns the length of the stream so far.
func (s *Sender) Written() int64 { return s.written }

// Sent returns the first position that was never sent.
func (s *Sender) Sent() int64 { return s.sent }

// Position returns the first position that the peer does not have.
func (s *Sender) Position() int64 { return s.acked }

// Acked returns how many bytes the peer has in order.
func (s *Sender) Acked() unit.Bytes { return unit.Bytes(min(s.acked, s.written)) }

// Unsent returns how many bytes wait for their first transmission.
func (s *Sender) Unsent() unit.Bytes { return unit.Bytes(max(0, s.written-s.sent)) }

// Outstanding returns the distance from the peer's first gap to the newest byte sent.
func (s *Sender) Outstanding() unit.Bytes { return unit.Bytes(s.sent - s.acked) }

// Done reports whether the peer has the whole stream and its end.
func (s *Sender) Done() bool { return s.acked > s.written }

// Next returns what to send next: lost positions first, then new ones up to
// credit. The span is empty if there is nothing.
func (s *Sender) Next(credit int64) (span Span, again bool) {
	for s.resend.Len() > 0 {
		front := s.resend.Front()
		front.Lo = max(front.Lo, s.acked)
		if front.Len() > 0 {
			return *front, true
		}
		s.resend.Pop()
	}
	end := min(s.written, credit)
	if s.closed && end == s.written {
		end++
	}
	return Span{s.sent, end}, false
}

// Advance records that what Next returned was sent, up to position.
func (s *Sender) Advance(position int64, again bool) {
	if again {
		s.resend.Front().Lo = position
	} else {
		s.sent = position
	}
}

// Bytes returns len(spare) bytes from offset. It copies them to spare only if
// they straddle two chunks.
func (s *Sender) Bytes(offset int64, spare []byte) []byte {
	if len(spare) == 0 {
		return spare
	}
	b := s.from(offset)
	if len(b) >= len(spare) {
		return b[:len(spare)]
	}
	n := copy(spare, b)
	copy(spare[n:], s.from(offset+int64(n)))
	return spare
}

// Resend queues positions to be sent again.
func (s *Sender) Resend(span Span) {
	if s.resend.Len() > 0 && s.resend.Back().Hi == span.Lo {
		s.resend.Back().Hi = span.Hi
		return
	}
	*s.resend.Push() = span
}

// Overhead returns the memory that the list of lost positions takes.
func (s *Sender) Overhead() unit.Bytes {
	return unit.Bytes(s.resend.Len()) * unit.Bytes(unsafe.Sizeof(Span{}))
}

// Cut returns the start of span that makes up to limit packets of payload bytes,
// or else one shorter. The end marker goes with the last byte.
func (s *Sender) Cut(span Span, payload int64, limit int) (_ Span, count int, each int64) {
	bytes := min(span.Hi, s.written) - span.Lo
	if bytes < payload {
		return span, 1, bytes
	}
	full := min(int64(limit), bytes/payload)
	if full*payload < bytes {
		span.Hi = span.Lo + full*payload
	}
	return span, int(full), payload
}

// Ack frees everything below position, which must have been sent.
func (s *Sender) Ack(position int64) {
	if position > s.acked {
		s.acked = position
		s.release(position, position >= s.written)
	}
}

// Release frees the memory. Nothing may be sent afterwards.
func (s *Sender) Release() {
	s.release(s.written, true)
	s.resend = ring.Ring[Span]{}
}
