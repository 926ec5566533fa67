package link

import (
	"math/rand/v2"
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
	next   unit.Time
}

// after returns the first release after a time.
func (r *releases) after(t unit.Time, c *Config) unit.Time {
	period := unit.Time(c.Release)
	switch {
	case c.ReleaseJitter > 0:
		if t.Sub(r.next) > longIdle { // nobody saw the gaps in between
			r.next = t
		}
		for r.next <= t {
			r.next = r.next.Add(max(shortestEpisode, c.Release+time.Duration(r.random.Int64N(int64(c.ReleaseJitter)))))
		}
		return r.next
	case period > 0:
		return t + period - t%period
	}
	return t
}
