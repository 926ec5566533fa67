package stat

import (
	"math"
	"math/bits"
	"time"
)

// Each doubling is split into 1<<fineBits buckets, so the middle of a bucket is
// within 0.8% of all that it holds.
const (
	fineBits  = 6
	rangeBits = 44
	longest   = 1<<rangeBits - 1 // nanoseconds: nearly 5 hours
	buckets   = (rangeBits - fineBits + 1) << fineBits
)

// A Histogram counts durations on a logarithmic scale. The zero value is empty.
type Histogram struct {
	counts [buckets]int64
	total  int64
	sum    float64
}

// Add counts a duration n times.
func (h *Histogram) Add(d time.Duration, n int64) {
	v := uint64(min(d, longest))
	shift := max(bits.Len64(v)-fineBits-1, 0)
	h.counts[shift<<fineBits+int(v>>shift)] += n
	h.total += n
	h.sum += float64(d) * float64(n)
}

// Subtract leaves what has been counted since an earlier copy was taken.
func (h *Histogram) Subtract(earlier *Histogram) {
	for i, n := range &earlier.counts {
		h.counts[i] -= n
	}
	h.total -= earlier.total
	h.sum -= earlier.sum
}

// Count returns how many durations have been counted.
func (h *Histogram) Count() int64 { return h.total }

// Mean is exact.
func (h *Histogram) Mean() time.Duration { return time.Duration(h.sum / float64(max(h.total, 1))) }

// Quantile returns the duration that the given share do not exceed.
func (h *Histogram) Quantile(share float64) time.Duration {
	rank := int64(math.Ceil(share * float64(h.total)))
	for i, n := range &h.counts {
		rank -= n
		if rank <= 0 {
			shift := max(i>>fineBits-1, 0)
			return time.Duration(i-shift<<fineBits)<<shift + 1<<shift/2
		}
	}
	return longest
}
