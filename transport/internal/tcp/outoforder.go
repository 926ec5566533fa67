package tcp

import (
	"slices"
	"sort"

	"github.com/weir/weir/transport/internal/stream"
)

// maxOutOfOrderRanges bounds the memory and work that gaps can cost. Past it, a segment
// that would make another is dropped, and so is sent again.
const maxOutOfOrderRanges = 4096

// outOfOrderRanges is the data that has arrived beyond a gap, as SACK reports it (RFC 2018).
type outOfOrderRanges struct {
	spans     []stream.Span    // in order, and not touching
	latest    [maxBlocks]int64 // an offset in each of those last added to, newest first
	duplicate stream.Span      // to be reported once (RFC 2883)
}

func (s *outOfOrderRanges) none() bool { return len(s.spans) == 0 }

// search returns the first range that reaches offset.
func (s *outOfOrderRanges) search(offset int64) int {
	return sort.Search(len(s.spans), func(i int) bool { return s.spans[i].Hi >= offset })
}

// touching returns the indexes of the ranges that span would join.
func (s *outOfOrderRanges) touching(span stream.Span) (from, to int) {
	from = s.search(span.Lo)
	for to = from; to < len(s.spans) && s.spans[to].Lo <= span.Hi; {
		to++
	}
	return from, to
}

func (s *outOfOrderRanges) fits(span stream.Span) bool {
	from, to := s.touching(span)
	return to > from || len(s.spans) < maxOutOfOrderRanges
}

func (s *outOfOrderRanges) add(span stream.Span) {
	from, to := s.touching(span)
	joined := span
	if to > from {
		joined = stream.Span{Lo: min(span.Lo, s.spans[from].Lo), Hi: max(span.Hi, s.spans[to-1].Hi)}
		if joined == s.spans[from] {
			s.duplicate = span
		}
	}
	s.spans = slices.Replace(s.spans, from, to, joined)
	others := slices.DeleteFunc(s.latest[:], func(at int64) bool { return joined.Lo <= at && at < joined.Hi })
	copy(s.latest[1:], others)
	s.latest[0] = span.Lo
}

// passed forgets the ranges that the stream has reached.
func (s *outOfOrderRanges) passed(position int64) {
	if !s.none() {
		s.spans = s.spans[s.search(position+1):]
	}
}

// hasBlocks reports whether there is any block to send.
func (s *outOfOrderRanges) hasBlocks() bool { return !s.none() || s.duplicate.Len() > 0 }

// report appends blocks up to the capacity of the slice (RFC 2018 section 4).
func (s *outOfOrderRanges) report(blocks []Block, o isn) []Block {
	add := func(span stream.Span) {
		if len(blocks) < cap(blocks) {
			blocks = append(blocks, Block{o.seq(span.Lo), o.seq(span.Hi)})
		}
	}
	if s.duplicate.Len() > 0 {
		add(s.duplicate)
		s.duplicate = stream.Span{}
	}
	for _, at := range s.latest {
		if i := s.search(at + 1); i < len(s.spans) && s.spans[i].Lo <= at {
			add(s.spans[i])
		}
	}
	if len(blocks) == 0 && !s.none() {
		add(s.spans[0])
	}
	return blocks
}
