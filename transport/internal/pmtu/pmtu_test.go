package pmtu

import (
	"slices"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
)

const (
	overhead = 28
	base     = 1200
)

func newSearch() Search { return New(base, Largest-overhead, overhead) }

// search answers every probe that is due, on a path that drops what exceeds its
// MTU. It returns the MTUs that were tried.
func search(s *Search, now unit.Time, mtu int) (tried []int) {
	for s.ProbeDue(now) {
		size := s.Probe()
		tried = append(tried, size+overhead)
		if size+overhead <= mtu {
			s.OnAcked(now, size)
		} else {
			s.OnLost(now, size)
		}
	}
	return tried
}

func TestEveryListedMTUIsFound(t *testing.T) {
	for _, mtu := range linkMTUs {
		for _, spare := range []int{0, 7} {
			s := newSearch()
			tried := search(&s, 0, mtu+spare)
			if s.Current() != mtu-overhead || len(slices.Compact(tried)) > 6 {
				t.Errorf("MTU %d: settled on packets of %d after %v", mtu+spare, s.Current(), tried)
			}
		}
	}
}

func TestTheLikeliestSizesAreTriedFirst(t *testing.T) {
	s := newSearch()
	if tried := search(&s, 0, Largest); !slices.Equal(tried, []int{1500, Largest}) || s.ProbeDue(unit.Never) {
		t.Errorf("tried %v, and due again: %v", tried, s.ProbeDue(unit.Never))
	}
}

func TestThePeersLimitBoundsTheSearch(t *testing.T) {
	s := New(base, 1410-overhead, overhead)
	if tried := search(&s, 0, Largest); !slices.Equal(tried, []int{1400}) {
		t.Errorf("tried %v", tried)
	}
}

func TestASizeIsGivenUpAtTheThirdLoss(t *testing.T) {
	s := newSearch()
	size := s.Wanted()
	for losses := range maxProbes {
		if s.Probe() != size || s.ProbeDue(0) {
			t.Fatalf("after %d losses, the probe has %d bytes, or is not alone", losses, s.Probing())
		}
		s.OnAcked(0, size-1) // news of other packets changes nothing
		s.OnLost(0, size-1)
		s.OnLost(0, size)
	}
	if s.Wanted() >= size || s.Current() != base {
		t.Errorf("wants %d and uses %d", s.Wanted(), s.Current())
	}
}

func TestOnTooBig(t *testing.T) {
	s := newSearch()
	s.OnAcked(0, s.Probe())
	probe := s.Probe()
	for size, want := range map[int]bool{base: false, base + 1: true, s.Current(): true, s.Current() + 1: false} {
		if got := s.OnTooBig(0, size); got != want {
			t.Errorf("%d bytes are in use: %v", size, got)
		}
	}
	if s.OnTooBig(0, probe) || s.Wanted() >= probe {
		t.Errorf("after a refused probe of %d, wants %d", probe, s.Wanted())
	}
}

func TestASearchIsRepeatedEverMoreRarely(t *testing.T) {
	s := newSearch()
	var now unit.Time
	for _, seconds := range []time.Duration{10, 20, 40, 80, 160, 320, 600, 600} {
		search(&s, now, 1400)
		now = now.Add(seconds * time.Second)
		if s.ProbeDue(now-1) || !s.ProbeDue(now) {
			t.Fatalf("the next search is not after %v", seconds*time.Second)
		}
	}
	search(&s, now, 1500)
	if s.Current() != 1500-overhead {
		t.Errorf("on a path that has grown, settled on %d", s.Current())
	}
}

func TestResetFallsBackAndSearchesAtOnce(t *testing.T) {
	s := newSearch()
	search(&s, 0, 1500)
	s.Reset()
	if s.Current() != base || !s.ProbeDue(0) {
		t.Errorf("uses %d, and a probe is due: %v", s.Current(), s.ProbeDue(0))
	}
}

func TestAnAssumedSizeStandsForLong(t *testing.T) {
	for _, size := range []int{1000, 1400} {
		s := newSearch()
		s.Assume(0, size)
		later := unit.Time(0).Add(lastResearch)
		if s.Current() != size || s.Base() != min(base, size) || s.ProbeDue(later-1) || !s.ProbeDue(later) {
			t.Errorf("assuming %d gave %+v", size, s)
		}
	}
}
