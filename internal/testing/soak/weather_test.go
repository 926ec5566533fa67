//go:build soak

package soak

import (
	"math/rand/v2"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/link"
	"github.com/weir/weir/internal/study/scenario"
)

const (
	// These are the transport's defaults. The front is given the same idle timeout.
	handshakeTimeout = 8 * time.Second
	idleTimeout      = time.Minute

	// blackoutsFrom is the shortest run with outages that outlast idleTimeout.
	blackoutsFrom = 5 * time.Minute
)

var calm = link.Config{Rate: 50 * unit.Mbit, Delay: 5 * time.Millisecond, Buffer: 500 * unit.KB}

// spells are the kinds of weather. Each alters one direction of a calm link.
var spells = []func(*rand.Rand, *link.Config){
	func(*rand.Rand, *link.Config) {},
	lose, reorder, duplicate, corrupt, slow, delay,
	func(r *rand.Rand, c *link.Config) {
		for _, spell := range []func(*rand.Rand, *link.Config){lose, reorder, duplicate, corrupt, delay} {
			spell(r, c)
		}
	},
	func(_ *rand.Rand, c *link.Config) { c.Down = true },
}

func lose(r *rand.Rand, c *link.Config)      { c.Loss = between(r, 0.001, 0.06) }
func duplicate(r *rand.Rand, c *link.Config) { c.Duplicate = between(r, 0.01, 0.1) }
func corrupt(r *rand.Rand, c *link.Config)   { c.Corrupt = between(r, 0.005, 0.03) }
func slow(r *rand.Rand, c *link.Config)      { c.Rate = between(r, 3*unit.Mbit, 20*unit.Mbit) }

func reorder(r *rand.Rand, c *link.Config) {
	c.Reorder, c.ReorderDelay = between(r, 0.01, 0.2), between(r, time.Millisecond, 30*time.Millisecond)
}

func delay(r *rand.Rand, c *link.Config) {
	c.Delay, c.Jitter = between(r, 15*time.Millisecond, 120*time.Millisecond), between(r, 0, 5*time.Millisecond)
}

// forecast plans a run's weather: round after round of every spell, in any
// order, and then calm.
func forecast(random *rand.Rand, length time.Duration) (changes []scenario.Change) {
	var at time.Duration
	nextBlackout := blackoutsFrom / 2
	for at < length {
		for _, i := range random.Perm(len(spells)) {
			c := scenario.Change{At: at, Forward: calm, Reverse: calm}
			spells[i](random, &c.Forward)
			spells[i](random, &c.Reverse)
			lasts := between(random, 2*time.Second, 6*time.Second)
			if c.Forward.Down {
				*pick(random, &c.Forward.Down, &c.Reverse.Down, new(bool)) = false // one way, or both
				lasts = between(random, time.Second/2, handshakeTimeout+2*time.Second)
				if length >= blackoutsFrom && at >= nextBlackout {
					lasts, nextBlackout = idleTimeout+10*time.Second, at+blackoutsFrom
				}
			}
			if at < length {
				changes, at = append(changes, c), at+lasts
			}
		}
		changes, at = append(changes, scenario.Change{At: at, Forward: calm, Reverse: calm}), at+2*time.Second // so that outages never join
	}
	return changes
}

// begin starts the weather, and notes which outages may excuse a failure.
func (s *site) begin() {
	s.network.Begin()
	s.began = time.Now()
	for i, c := range s.weather {
		if !c.Forward.Down && !c.Reverse.Down {
			continue
		}
		from, to := s.began.Add(c.At), s.began.Add(s.weather[i+1].At)
		if to.Sub(from) >= handshakeTimeout/3 { // attempts back off, so the last comes well before the timeout
			s.harms.add(outage, from, to)
		}
		if to.Sub(from) >= idleTimeout {
			s.harms.add(blackout, from, to)
		}
	}
}

func (s *site) elapsed() time.Duration { return time.Since(s.began) }

// countFaults adds to the tally what the link has done.
func (s *site) countFaults() {
	count := func(what string, n int64) {
		s.tally.add(what, n)
		s.faultNames = append(s.faultNames, what)
	}
	gauges := s.network.Gauges()[0]
	for way, c := range map[string]link.Counters{"down": gauges.Forward().Counters(), "up": gauges.Reverse().Counters()} {
		packets := "packets " + way + ", "
		count(packets+"delivered", c.Delivered)
		count(packets+"lost", c.Lost)
		count(packets+"reordered", c.Reordered)
		count(packets+"duplicated", c.Duplicated)
		count(packets+"corrupted", c.Corrupted)
		s.tally.add(packets+"overflowed", c.Overflowed)
		s.tally.add("packets in outages", c.Blocked)
	}
	s.faultNames = append(s.faultNames, "packets in outages")
	var slower, longer int64
	for _, c := range s.weather {
		if c.Forward.Rate != calm.Rate {
			slower++
		}
		if c.Forward.Delay != calm.Delay {
			longer++
		}
	}
	count("spells of another rate", slower)
	count("spells of another delay", longer)
}
