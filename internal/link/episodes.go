package link

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/weir/weir/cc/unit"
)

// shortestEpisode keeps a link's clock moving, whatever it is configured with.
const shortestEpisode = time.Microsecond

// fades are spells of total loss. They and the time between them are
// exponential, which makes this Gilbert's model in continuous time.
type fades struct {
	random        *rand.Rand
	length, every time.Duration
	begin, end    unit.Time // of the present one, or the next
}

func (f *fades) set(now unit.Time, c *Config) {
	if c.Fade != f.length || c.FadeEvery != f.every {
		f.length, f.every, f.begin, f.end = c.Fade, c.FadeEvery, now, now
	}
}

// covers must be asked about times in order.
func (f *fades) covers(t unit.Time) bool {
	if f.length <= 0 || f.every <= 0 {
		return false
	}
	for f.end <= t {
		f.begin = f.end.Add(f.around(f.every - f.length))
		f.end = f.begin.Add(f.around(f.length))
	}
	return t >= f.begin
}

func (f *fades) around(mean time.Duration) time.Duration {
	return max(shortestEpisode, time.Duration(f.random.ExpFloat64()*float64(mean)))
}

// handovers move a link to a new path at a fixed period, as when a terminal
// changes satellites. The first path is the best.
type handovers struct {
	random          *rand.Rand
	period          time.Duration
	next, outageEnd unit.Time
	slower, longer  float64 // where the path is in each range, from 0 to 1
}

func (h *handovers) set(now unit.Time, c *Config) {
	switch {
	case c.Handover <= 0:
		*h = handovers{random: h.random, next: unit.Never}
	case c.Handover != h.period:
		h.period, h.next = c.Handover, now.Add(c.Handover)
	}
}

func (h *handovers) jump(c *Config) {
	h.outageEnd = h.next.Add(c.HandoverOutage)
	h.next = h.next.Add(max(shortestEpisode, h.period))
	h.slower, h.longer = h.random.Float64(), h.random.Float64()
}

func (h *handovers) rate(c *Config) unit.Rate {
	if c.HandoverRate <= 0 || c.HandoverRate >= c.Rate {
		return c.Rate
	}
	return c.Rate - unit.Rate(h.slower)*(c.Rate-c.HandoverRate)
}

func (h *handovers) delay(c *Config) time.Duration {
	return time.Duration(h.longer * float64(c.HandoverDelay))
}

// releases are the moments at which a link lets its held packets go.
type releases struct {
	random *rand.Rand
	ahead  []unit.Time // the random ones that have been drawn, and have not passed
	last   unit.Time
}

// after returns the first release after t, which is no earlier than now.
func (r *releases) after(now, t unit.Time, c *Config) unit.Time {
	switch period := unit.Time(c.Release); {
	case c.ReleaseJitter > 0:
		return r.randomAfter(now, t, c)
	case period > 0:
		return t + period - t%period
	}
	return t
}

func (r *releases) randomAfter(now, t unit.Time, c *Config) unit.Time {
	if t.Sub(r.last) > longIdle { // nobody saw the gaps in between
		r.last = t
	}
	for r.last <= t {
		r.last = r.last.Add(max(shortestEpisode, c.Release+time.Duration(r.random.Int64N(int64(c.ReleaseJitter)))))
		r.ahead = append(r.ahead, r.last)
	}
	passed, _ := slices.BinarySearch(r.ahead, now+1)
	r.ahead = r.ahead[passed:]
	next, _ := slices.BinarySearch(r.ahead, t+1)
	return r.ahead[next]
}
