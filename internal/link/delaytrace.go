package link

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"
)

// DelayTrace is a link's recorded delay, which repeats. Links may share one.
type DelayTrace struct {
	times, delays []time.Duration
	length, least time.Duration
}

// ReadDelayTrace reads lines of two numbers, both in milliseconds: a time, and the
// one-way delay from then on. The last line lasts as long as the one before it.
// Blank lines, and anything after #, are skipped.
func ReadDelayTrace(r io.Reader) (*DelayTrace, error) {
	t, lines := new(DelayTrace), bufio.NewScanner(r)
	for number := 1; lines.Scan(); number++ {
		line, _, _ := strings.Cut(lines.Text(), "#")
		fields := strings.Fields(line)
		if len(fields) == 0 {
			continue
		}
		if len(fields) == 1 {
			fields = strings.Split(fields[0], ",")
		}
		if err := t.add(fields); err != nil {
			return nil, fmt.Errorf("line %d: %.40q %w", number, strings.TrimSpace(line), err)
		}
	}
	if err := lines.Err(); err != nil {
		return nil, err
	}
	n := len(t.times)
	if n < 2 {
		return nil, errors.New("the trace has no length: it needs two lines or more")
	}
	t.length = t.times[n-1] - t.times[0] + t.times[n-1] - t.times[n-2]
	t.least = slices.Min(t.delays)
	return t, nil
}

func (t *DelayTrace) add(fields []string) error {
	const longest = 1e10 // milliseconds: over three months
	malformed := errors.New("is not a time and a delay: write both in milliseconds, such as 1500 23.5")
	if len(fields) != 2 {
		return malformed
	}
	var values [2]time.Duration
	for i, field := range fields {
		ms, err := strconv.ParseFloat(strings.TrimSuffix(field, ","), 64)
		if inRange := ms >= 0 && ms <= longest; err != nil || !inRange {
			return malformed
		}
		values[i] = time.Duration(ms * float64(time.Millisecond))
	}
	if n := len(t.times); n > 0 && values[0] <= t.times[n-1] {
		return errors.New("is not later than the line before: put the times in order")
	}
	t.times, t.delays = append(t.times, values[0]), append(t.delays, values[1])
	return nil
}

// Least returns the shortest delay of the trace.
func (t *DelayTrace) Least() time.Duration { return t.least }

// excess returns how far the delay is above the least, counting time from the first line.
func (t *DelayTrace) excess(elapsed time.Duration) time.Duration {
	i, exact := slices.BinarySearch(t.times, t.times[0]+elapsed%t.length)
	if !exact {
		i--
	}
	return t.delays[i] - t.least
}
