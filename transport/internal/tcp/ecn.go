package tcp

import (
	"github.com/weir/weir/cc"
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn"
	"github.com/weir/weir/transport/internal/recovery"
)

// marks is ECN in both directions (RFC 3168 section 6.1).
//
// The receiver repeats ECE from a mark until it sees CWR, which gives one signal
// a round trip. For a controller that must count marks, every segment carries
// CWR. Linux then acknowledges each at once, with ECE only if that one was marked.
type marks struct {
	status ecn.Status // of the outgoing path
	hole   recovery.BlackHole

	echo     bool  // set ECE
	reduced  bool  // set CWR on the next new data
	cwrPoint int64 // ECE is ignored until the stream is acknowledged past here
}

// receive takes a data segment, and reports whether the echo began.
func (m *marks) receive(s *Segment, codepoint ecn.Codepoint) bool {
	was := m.echo && !s.Has(CWR)
	m.echo = m.status != ecn.Declined && (was || codepoint == ecn.CE)
	return m.echo && !was
}

// codepoint returns what new data should carry. Nothing else may (RFC 3168 section 6.1.5).
func (m *marks) codepoint() ecn.Codepoint {
	if m.status == ecn.Capable {
		return ecn.ECT0
	}
	return ecn.NotECT
}

// A path that drops ECN-capable packets is detected by segments that arrive only when
// retransmitted, since retransmissions are not ECN-capable. The history cannot detect
// this: it may credit the wrong transmission, and it forgets what was in flight at a
// timeout.

func (m *marks) onArrived(p *sentSegment) {
	if p.ect {
		m.hole.OnAcked()
	}
}

func (m *marks) onMissing(now unit.Time, p *sentSegment) {
	if !p.ect || p.state == sacked {
		return
	}
	p.ect = false
	m.hole.OnLost(now, p.sent)
	if m.hole.Found() {
		m.status = ecn.Dropped
	}
}

// markFlags returns CWR if a data segment should have it.
func (c *Conn) markFlags(fresh bool) Flags {
	m := &c.marks
	switch {
	case m.status != ecn.Capable:
	case c.Loop.CountsMarks():
		return CWR
	case m.reduced && fresh:
		m.reduced = false
		return CWR
	}
	return 0
}

// countMarks adds what an acknowledgement's ECE flag says to the event.
func (c *Conn) countMarks(echo bool) {
	m, f := &c.marks, &c.feedback
	marked := 0
	switch {
	case m.status != ecn.Capable:
		return
	case !echo || f.event.Acked.Packets == 0:
	case c.Loop.CountsMarks():
		marked = f.ackedECT
	case c.Send.Position() > m.cwrPoint:
		marked, m.reduced, m.cwrPoint = 1, true, c.Send.Sent()
	}
	f.event.ECN = cc.Marks{ECT0: max(0, f.ackedECT-marked), CE: marked}
	c.Counters.PacketsMarked += int64(marked)
}
