package sampler

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/study/result"
)

// bucketRatio is the width of a bucket of completion times. A percentile is
// then within 1%, and a class needs a few hundred buckets however long the run.
const bucketRatio = 1.02

// Short records a group's short transfers, but for those that began in the warm-up.
type Short struct {
	result  result.Short
	warmup  time.Duration
	classes map[unit.Bytes]*sizeClass
}

type sizeClass struct {
	count   int
	seconds float64
	goodput unit.Rate
	buckets map[int]int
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
		c = &sizeClass{buckets: map[int]int{}}
		s.classes[upTo] = c
	}
	took := max(now-began, 1)
	s.result.Finished++
	c.count++
	c.seconds += took.Seconds()
	c.goodput += size.Over(took)
	c.buckets[int(math.Round(math.Log(float64(took))/math.Log(bucketRatio)))]++
}

func (s *Short) summary() result.Short {
	out := s.result
	for _, upTo := range slices.Sorted(maps.Keys(s.classes)) {
		c := s.classes[upTo]
		out.Classes = append(out.Classes, result.SizeClass{
			UpTo: upTo, Count: c.count, Goodput: c.goodput / unit.Rate(c.count),
			Mean:   time.Duration(c.seconds / float64(c.count) * float64(time.Second)),
			Median: c.quantile(0.5), P99: c.quantile(0.99),
		})
	}
	return out
}

func (c *sizeClass) quantile(q float64) time.Duration {
	left, bucket := q*float64(c.count), 0
	for _, bucket = range slices.Sorted(maps.Keys(c.buckets)) {
		if left -= float64(c.buckets[bucket]); left <= 0 {
			break
		}
	}
	return time.Duration(math.Pow(bucketRatio, float64(bucket)))
}
