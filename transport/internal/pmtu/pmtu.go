// Package pmtu finds the largest packet that a path carries, by packetization
// layer path MTU discovery (RFC 4821 and 8899).
package pmtu

import (
	"sort"
	"time"

	"github.com/weir/weir/cc/unit"
)

// linkMTUs are the sizes worth trying: Ethernet, the usual tunnels below it,
// and the usual jumbo frames above.
var linkMTUs = [...]int{
	1280, 1320, 1360, 1380, 1400, 1420, 1440, 1450, 1460, 1480, 1492, 1500,
	2044, 3000, 4092, 4470, 6000, 8000, 8500, 8896, 8950, 9000,
}

// Largest is the largest MTU that weir uses.
const Largest = 9000

const (
	ethernet = 11 // the index of 1500

	maxProbes = 3 // MAX_PROBES of RFC 8899 section 5.1.2
	// A search that ends below the top is repeated, soon at first because loss
	// may have misled it, and then less often, up to RFC 8899's PMTU_RAISE_TIMER.
	firstResearch = 10 * time.Second
	lastResearch  = 600 * time.Second
)

// Search is the state of one path. Its sizes are of packets, without the overhead.
type Search struct {
	base, current int
	overhead      int
	top           int // the index of the largest MTU that the peer accepts

	good, bad int // the search is between these indexes
	probing   int // the size of the probe in flight, or zero
	misses    int
	searchAt  unit.Time
	research  time.Duration
}

// New starts at base, which is taken to be safe, and searches up to limit.
func New(base, limit, overhead int) Search {
	s := Search{base: base, overhead: overhead}
	s.top = s.indexOf(limit)
	s.Reset()
	return s
}

func (s *Search) sizeAt(i int) int { return linkMTUs[i] - s.overhead }

// indexOf returns the largest MTU whose packets do not exceed size, or -1.
func (s *Search) indexOf(size int) int { return sort.SearchInts(linkMTUs[:], size+s.overhead+1) - 1 }

// Base returns the size to fall back on.
func (s *Search) Base() int { return s.base }

// Current returns the largest size that the path is known to carry.
func (s *Search) Current() int { return s.current }

// Probing returns the size of the probe in flight, or zero.
func (s *Search) Probing() int { return s.probing }

// Reset falls back to the base size, and searches again from there.
func (s *Search) Reset() {
	s.current, s.good, s.bad = s.base, s.indexOf(s.base), s.top+1
	s.probing, s.misses, s.searchAt, s.research = 0, 0, 0, firstResearch
}

// Assume sets the size without probing, as when an MSS option or an ICMP error gives
// it. A larger size is tried only much later.
func (s *Search) Assume(now unit.Time, size int) {
	s.base = min(s.base, size)
	s.Reset()
	s.current, s.good, s.searchAt = size, s.indexOf(size), now.Add(lastResearch)
}

// ProbeDue reports whether to send a probe.
func (s *Search) ProbeDue(now unit.Time) bool {
	return s.probing == 0 && s.good+1 < s.bad && now >= s.searchAt
}

// candidate tries the two likeliest answers, and then bisects.
func (s *Search) candidate() int {
	switch {
	case s.good < ethernet && ethernet < s.bad:
		return ethernet
	case s.bad > s.top:
		return s.top
	}
	return (s.good + s.bad) / 2
}

// Wanted returns the size of the probe that is due.
func (s *Search) Wanted() int { return s.sizeAt(s.candidate()) }

// Probe records that the probe that is due is sent, and returns its size.
func (s *Search) Probe() int {
	s.probing = s.Wanted()
	return s.probing
}

// OnAcked reports that a probe arrived.
func (s *Search) OnAcked(now unit.Time, size int) {
	if size == s.probing {
		s.good, s.current = s.candidate(), size
		s.advance(now)
	}
}

// OnLost reports that a probe did not.
func (s *Search) OnLost(now unit.Time, size int) {
	if size != s.probing {
		return
	}
	s.probing = 0
	s.misses++
	if s.misses == maxProbes {
		s.reject(now)
	}
}

// OnTooBig reports that a packet was refused for its size. It returns whether
// that is a size in use, so that the sender must fall back.
func (s *Search) OnTooBig(now unit.Time, size int) (inUse bool) {
	if size == s.probing {
		s.reject(now)
		return false
	}
	return size > s.base && size <= s.current
}

func (s *Search) reject(now unit.Time) {
	s.bad = s.candidate()
	s.advance(now)
}

func (s *Search) advance(now unit.Time) {
	s.probing, s.misses = 0, 0
	if s.good+1 == s.bad {
		s.bad, s.searchAt = s.top+1, now.Add(s.research)
		s.research = min(2*s.research, lastResearch)
	}
}
