package link

import "github.com/weir/weir/cc/unit"

// server decides when packets are sent, at a rate or by a trace, and counts the
// capacity that goes unused.
type server struct {
	rate   unit.Rate
	freeAt unit.Time // when the last packet will have been sent

	trace  *Trace
	origin unit.Time  // of the trace
	spent  unit.Bytes // of the trace since then, used or not

	unused float64 // bytes
}

// transmission is a packet's turn on the wire.
type transmission struct {
	begin, end unit.Time
	size       unit.Bytes
}

func (s *server) set(now unit.Time, trace *Trace, rate unit.Rate) {
	s.idle(now)
	if trace != s.trace {
		s.trace, s.origin, s.spent = trace, s.freeAt, 0
	}
	s.rate = rate
}

// idle writes off the capacity between the last packet and now.
func (s *server) idle(now unit.Time) {
	switch {
	case now <= s.freeAt:
		return
	case s.trace != nil:
		passed := s.trace.before(now.Sub(s.origin))
		s.unused += float64(passed - s.spent)
		s.spent = passed
	default:
		s.unused += float64(s.rate) * float64(now-s.freeAt) / 8e9
	}
	s.freeAt = now
}

func (s *server) serve(now unit.Time, size unit.Bytes) transmission {
	s.idle(now)
	begin := s.freeAt
	switch {
	case s.trace != nil:
		begin = s.origin.Add(s.trace.when(s.spent))
		s.spent += size
		s.freeAt = max(begin, s.origin.Add(s.trace.when(s.spent-1)))
	case s.rate > 0:
		s.freeAt = begin.Add(s.rate.Time(size))
	}
	return transmission{begin, s.freeAt, size}
}
