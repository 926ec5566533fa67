package sampler

import (
	"maps"
	"slices"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/stat"
	"github.com/weir/weir/internal/study/result"
)

// Short records a group's short transfers, but for those that began in the warm-up.
type Short struct {
	result  result.Short
	warmup  time.Duration
	classes map[unit.Bytes]*sizeClass
}

type sizeClass struct {
	times   stat.Histogram
	goodput unit.Rate
}

func newShort(group int, name string, warmup time.Duration) *Short {
	return &Short{result: result.Short{Group: group, Name: name}, warmup: warmup, classes: map[unit.Bytes]*sizeClass{}}
}

// Begin counts a transfer that is dialling.
func (s *Short) Begin(now time.Duration) {
	if now >= s.warmup {
		s.result.Started++
	}
}

// Finish counts a transfer whose receiver has the last byte.
func (s *Short) Finish(began, now time.Duration, size unit.Bytes) {
	if began < s.warmup {
		return
	}
	upTo := unit.KB
	for upTo < size {
		upTo *= 10
	}
	c := s.classes[upTo]
	if c == nil {
		c = new(sizeClass)
		s.classes[upTo] = c
	}
	took := max(now-began, 1)
	s.result.Finished++
	c.times.Add(took, 1)
	c.goodput += size.Over(took)
}

func (s *Short) summary() result.Short {
	out := s.result
	for _, upTo := range slices.Sorted(maps.Keys(s.classes)) {
		c := s.classes[upTo]
		out.Classes = append(out.Classes, result.SizeClass{
			UpTo: upTo, Count: int(c.times.Count()), Goodput: c.goodput / unit.Rate(c.times.Count()),
			Mean: c.times.Mean(), Median: c.times.Quantile(0.5), P99: c.times.Quantile(0.99),
		})
	}
	return out
}
