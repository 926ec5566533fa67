package proto

import (
	"io"
	"time"

	"github.com/weir/weir/cc/unit"
)

// Limit caps the rate at which s sends: in the connection if that can pace
// itself, and otherwise by spacing out writes. Zero changes nothing. It must
// not be called while another goroutine uses s.
func (s *Stream) Limit(rate unit.Rate) {
	if rate == 0 {
		return
	}
	if c, ok := s.out.(interface{ SetLimit(unit.Rate) }); ok {
		c.SetLimit(rate)
	} else {
		s.out = &throttle{Writer: s.out, rate: rate}
	}
}

// throttleStep is how much time a throttle spends in one write, and the most
// that it saves up while idle.
const throttleStep = 20 * time.Millisecond

type throttle struct {
	io.Writer
	rate unit.Rate
	next time.Time // when the bytes written so far are paid for
}

func (t *throttle) Write(p []byte) (written int, err error) {
	step := max(1, int(t.rate.In(throttleStep)))
	for written < len(p) && err == nil {
		if earliest := time.Now().Add(-throttleStep); t.next.Before(earliest) {
			t.next = earliest
		}
		time.Sleep(time.Until(t.next))
		var n int
		n, err = t.Writer.Write(p[written:min(len(p), written+step)])
		t.next = t.next.Add(t.rate.Time(unit.Bytes(n)))
		written += n
	}
	return written, err
}
