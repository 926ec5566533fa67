package cc

import (
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/param"
)

func configureReno(s *param.Set) func(Path) Controller {
	paced := pacedParam(s)
	return func(p Path) Controller { return &reno{newWindow(p), paced} }
}

func pacedParam(s *param.Set) bool {
	return s.Bool(param.Param{Name: "paced", Default: "true", Help: "false sends only as acknowledgements come, as classic TCP did"})
}

// reno is NewReno as in RFC 9002 section 7.
type reno struct {
	window
	paced bool
}

func (r *reno) OnFeedback(f *Feedback) {
	switch {
	case r.observe(f):
		r.backOff(f, 0.5)
	case r.starting():
		r.slowStart(f)
	default:
		r.addPacketPerRound(f)
	}
}

func (r *reno) OnTimeout(now unit.Time) { r.collapse(now, 0.5) }

func (r *reno) OnFalseAlarm() { r.undo() }

func (r *reno) Limits() Limits {
	l := r.window.Limits()
	if !r.paced {
		l.Rate, l.PerPacket = unpaced, true
	}
	return l
}
