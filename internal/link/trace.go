package link

import (
	"math/bits"
	"sort"
	"time"

	"github.com/weir/weir/cc/unit"
)

// opportunity is how much may leave for each line of a trace. As in mahimahi,
// small packets share one and large packets take several.
const opportunity unit.Bytes = 1500

// pageSize is the number of instants on a page. Pages let a long trace grow
// without being copied, which would more than double its peak memory.
const pageSize = 1 << 14

// Trace is a link's recorded capacity, which repeats. Links may share one.
//
// Its memory follows the number of distinct milliseconds, and not the rate.
type Trace struct {
	pages         [][]instant
	instants      int
	opportunities int64
	length        time.Duration // the time of the last instant

	// index[i] is the instant that holds opportunity i<<shift. There are nearly
	// as many entries as instants, so a search from one takes a step or two.
	index []uint32
	shift int
}

// instant is a millisecond at which something may leave.
type instant struct {
	ms    uint32
	total uint32 // of opportunities, up to and including this instant's
}

func (i instant) time() time.Duration { return time.Duration(i.ms) * time.Millisecond }

func (t *Trace) instant(i int) *instant { return &t.pages[uint(i)/pageSize][uint(i)%pageSize] }

// add appends opportunities at a time that is no earlier than the last.
func (t *Trace) add(ms uint32, count int) {
	if t.instants == 0 || t.instant(t.instants-1).ms != ms {
		if t.instants%pageSize == 0 {
			t.pages = append(t.pages, make([]instant, pageSize))
		}
		t.instants++
	}
	t.opportunities += int64(count)
	last := instant{ms: ms, total: uint32(t.opportunities)}
	*t.instant(t.instants - 1), t.length = last, last.time()
}

func (t *Trace) buildIndex() {
	t.shift = bits.Len64(uint64((t.opportunities - 1) / int64(t.instants)))
	t.index = make([]uint32, (t.opportunities-1)>>t.shift+1)
	found := 0
	for i := range t.index {
		found = t.find(int64(i)<<t.shift, found)
		t.index[i] = uint32(found)
	}
}

// find returns the instant that holds the nth opportunity, searching from an earlier one.
func (t *Trace) find(n int64, from int) int {
	for int64(t.instant(from).total) <= n {
		from++
	}
	return from
}

// MeanRate returns the capacity over the whole trace.
func (t *Trace) MeanRate() unit.Rate {
	return (unit.Bytes(t.opportunities) * opportunity).Over(t.length)
}

// when returns the time at which the byte at an offset may leave.
func (t *Trace) when(offset unit.Bytes) time.Duration {
	i := int64(offset / opportunity)
	laps, n := i/t.opportunities, i%t.opportunities
	return time.Duration(laps)*t.length + t.instant(t.find(n, int(t.index[n>>t.shift]))).time()
}

// before returns how much may leave before a time, which must be positive.
func (t *Trace) before(at time.Duration) unit.Bytes {
	laps := (at - 1) / t.length
	at -= laps * t.length
	passed := int64(laps) * t.opportunities
	if next := sort.Search(t.instants, func(i int) bool { return t.instant(i).time() >= at }); next > 0 {
		passed += int64(t.instant(next - 1).total)
	}
	return unit.Bytes(passed) * opportunity
}
