package link

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"time"
)

const (
	// maxTraceLine leaves room for any comment.
	maxTraceLine = 1 << 20
	// maxOpportunities is what an instant can count: 14 hours at 1 Gbit/s.
	maxOpportunities int64 = math.MaxUint32
)

// ParseTrace is [ReadTrace] for a text in memory.
func ParseTrace(text []byte) (*Trace, error) { return ReadTrace(bytes.NewReader(text)) }

// ReadTrace reads mahimahi's format: on each line, a time in milliseconds at
// which 1500 bytes may leave. Blank lines are skipped, and # starts a comment.
func ReadTrace(r io.Reader) (*Trace, error) {
	t, in := new(Trace), bufio.NewReaderSize(r, maxTraceLine)
	for number, more := int64(1), true; more; {
		line, err := in.ReadSlice('\n')
		switch {
		case errors.Is(err, bufio.ErrBufferFull):
			return nil, fmt.Errorf("line %d is too long: write whole milliseconds from the start, one to a line", number)
		case err != nil && !errors.Is(err, io.EOF):
			return nil, err
		}
		more = err == nil
		count := 1 + skipRepeats(in, line)
		if err := t.addLine(line, count); err != nil {
			return nil, fmt.Errorf("line %d: %w", number, err)
		}
		number += int64(count)
	}
	if t.length == 0 {
		return nil, errors.New("the trace has no length: it needs a time above 0")
	}
	t.buildIndex()
	return t, nil
}

// skipRepeats skips the copies of a line that follow it in the buffer, and counts
// them. At 1 Gbit/s each line comes 83 times, and need be parsed only once. It
// reads nothing more, so the line stays valid.
func skipRepeats(in *bufio.Reader, line []byte) (count int) {
	rest, _ := in.Peek(in.Buffered())
	for len(rest) > 0 && bytes.HasPrefix(rest, line) {
		rest = rest[len(line):]
		count++
	}
	_, _ = in.Discard(count * len(line))
	return count
}

// addLine adds a line that came count times in a row.
func (t *Trace) addLine(line []byte, count int) error {
	line, _, _ = bytes.Cut(line, []byte("#"))
	line = bytes.TrimSpace(line)
	if len(line) == 0 {
		return nil
	}
	ms, err := strconv.ParseUint(string(line), 10, 32)
	switch {
	case err != nil:
		return fmt.Errorf("%.40q is not a time: write whole milliseconds from the start, one to a line", line)
	case time.Duration(ms)*time.Millisecond < t.length:
		return fmt.Errorf("%d comes after %d: put the times in order", ms, t.length.Milliseconds())
	case t.opportunities+int64(count) > maxOpportunities:
		return fmt.Errorf("a trace may have %d times: cut it short, and it will repeat", maxOpportunities)
	}
	t.add(uint32(ms), count)
	return nil
}
