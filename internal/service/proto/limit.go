package proto

import (
	"io"
	"time"

	"golang.org/x/time/rate"

	"github.com/weir/weir/cc/unit"
)

// Limit caps the rate at which s sends: in the connection if that can pace
// itself, and otherwise by spacing out writes. Zero changes nothing. It must
// not be called while another goroutine uses s.
func (s *Stream) Limit(limit unit.Rate) {
	if limit == 0 {
		return
	}
	if c, ok := s.out.(interface{ SetLimit(unit.Rate) }); ok {
		c.SetLimit(limit)
		return
	}
	w := limitedWriter{s.out, new(Limiter)}
	w.limiter.SetRate(limit)
	s.out = w
}

type limitedWriter struct {
	out     io.Writer
	limiter *Limiter
}

func (w limitedWriter) Write(p []byte) (int, error) { return w.limiter.Write(w.out, p) }

// burstTime is how much of a rate one call takes, and the most that is saved up while idle.
const burstTime = 10 * time.Millisecond

// A Limiter shares a rate among streams. They pay after moving their bytes, so
// one that is stalled takes nothing from the others. The zero value is no limit.
type Limiter struct{ bucket rate.Limiter }

// SetRate may be called at any time. Zero is no limit.
func (l *Limiter) SetRate(limit unit.Rate) {
	burst := 0
	if limit > 0 {
		l.bucket.SetLimit(rate.Limit(limit / 8))
		burst = max(1, int(limit.In(burstTime)))
	}
	l.bucket.SetBurst(burst)
}

// Read reads at most one burst.
func (l *Limiter) Read(r io.Reader, p []byte) (int, error) { return l.move(r.Read, p) }

// Write writes all of p, a burst at a time.
func (l *Limiter) Write(w io.Writer, p []byte) (written int, err error) {
	for written < len(p) && err == nil {
		var n int
		n, err = l.move(w.Write, p[written:])
		written += n
	}
	return written, err
}

func (l *Limiter) move(call func([]byte) (int, error), p []byte) (int, error) {
	burst := l.bucket.Burst()
	if burst == 0 {
		return call(p)
	}
	n, err := call(p[:min(len(p), burst)])
	// It is refused only if the rate has just been changed, and then goes unpaid.
	if cost := l.bucket.ReserveN(time.Now(), n); cost.OK() {
		time.Sleep(cost.Delay())
	}
	return n, err
}
