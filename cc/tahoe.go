package cc

import "github.com/weir/weir/internal/base/param"

// tahoe is Jacobson's original rule: Reno without fast recovery.
type tahoe struct{ reno }

func configureTahoe(s *param.Set) func(Path) Controller {
	paced := pacedParam(s)
	return func(p Path) Controller { return &tahoe{reno{newWindow(p), paced}} }
}

func (t *tahoe) OnFeedback(f *Feedback) {
	before := t.reducedAt
	t.reno.OnFeedback(f)
	if t.reducedAt != before && f.Lost > 0 {
		t.size = t.packet
	}
}
