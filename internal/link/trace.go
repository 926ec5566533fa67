package link

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/weir/weir/cc/unit"
)

// opportunity is how much may leave at each instant of a trace. As in mahimahi,
// small packets share one and large packets take several.
const opportunity unit.Bytes = 1500

// Trace is a link's recorded capacity, which repeats. Links may share one.
type Trace struct {
	times  []time.Duration
	length time.Duration // the last of them
}

// ParseTrace reads mahimahi's format: on each line, a time in milliseconds at
// which 1500 bytes may leave. Blank lines are skipped.
func ParseTrace(text []byte) (*Trace, error) {
	t := new(Trace)
	for i, line := range strings.Split(string(text), "\n") {
		line = strings.TrimSpace(line)
		if line == "" {
			continue
		}
		ms, err := strconv.ParseUint(line, 10, 32)
		at := time.Duration(ms) * time.Millisecond
		switch {
		case err != nil:
			return nil, fmt.Errorf("line %d: %.40q is not a time: write whole milliseconds from the start, one to a line", i+1, line)
		case at < t.length:
			return nil, fmt.Errorf("line %d: %d comes after %d: put the times in order", i+1, ms, t.length.Milliseconds())
		}
		t.times, t.length = append(t.times, at), at
	}
	if t.length == 0 {
		return nil, errors.New("the trace has no length: it needs a time above 0")
	}
	return t, nil
}

// MeanRate returns the capacity over the whole trace.
func (t *Trace) MeanRate() unit.Rate { return (unit.Bytes(len(t.times)) * opportunity).Over(t.length) }

// when returns the time at which the byte at an offset may leave.
func (t *Trace) when(offset unit.Bytes) time.Duration {
	i, n := int64(offset/opportunity), int64(len(t.times))
	return time.Duration(i/n)*t.length + t.times[i%n]
}

// before returns how much may leave before a time, which must be positive.
func (t *Trace) before(at time.Duration) unit.Bytes {
	laps := (at - 1) / t.length
	i, _ := slices.BinarySearch(t.times, at-laps*t.length)
	return (unit.Bytes(laps)*unit.Bytes(len(t.times)) + unit.Bytes(i)) * opportunity
}
