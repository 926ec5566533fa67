package netem

import (
	"cmp"
	"errors"
	"fmt"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/internal/link"
	"github.com/weir/weir/internal/study/scenario"
)

const (
	// maxRoutes bounds the groups of flows and of cross traffic. Each has stages
	// of its own, and the router finds a packet's next by a linear search.
	maxRoutes = 250
	// maxLinks keeps a route's stages within the usual hop limit of 64.
	maxLinks = 28

	remedy = "use --shaper builtin"
)

// Check returns nil if netem can express the scenario and this kernel has it.
func Check(s *scenario.Scenario) error {
	if what := inexpressible(s); what != "" {
		return fmt.Errorf("netem cannot emulate %s: %s", what, remedy)
	}
	return probe()
}

// inexpressible names something in the scenario that is beyond netem, if anything is.
func inexpressible(s *scenario.Scenario) string {
	if len(s.Flows)+len(s.Cross) > maxRoutes {
		return fmt.Sprintf("more than %d groups of flows and cross traffic", maxRoutes)
	}
	if len(s.Links) > maxLinks {
		return fmt.Sprintf("more than %d links", maxLinks)
	}
	var states []scenario.Change
	for i, l := range s.Links {
		states = append(states, scenario.Change{Link: i, Forward: l.Forward, Reverse: l.Reverse})
	}
	for _, c := range append(states, s.Changes...) {
		if what := cmp.Or(lacking(s, &c.Forward), lacking(s, &c.Reverse)); what != "" {
			return fmt.Sprintf("the %s of link %q", what, s.Links[c.Link].Name)
		}
	}
	return ""
}

func lacking(s *scenario.Scenario, c *link.Config) string {
	switch {
	case c.Trace != nil:
		return "trace"
	case c.AQM.New != nil:
		return "marking law"
	case c.Mark > 0: // netem would drop the packets that it could not mark
		return "random marking"
	case c.BleachECN, c.DropECN:
		return "ECN fault"
	case c.Reorder > 0: // netem makes packets early, not late
		return "reordering"
	case c.Jitter > 0, c.Release > 0:
		return "jitter or bunching"
	case c.Netem != nil, len(link.Faults(&link.Config{Loss: c.Loss, LossRun: c.LossRun, Fade: c.Fade, ReleaseJitter: c.ReleaseJitter, Handover: c.Handover, DelayTrace: c.DelayTrace})) > 0:
		return "faults"
	case c.Police > 0:
		return "policer"
	case c.MTU > 0 && c.MTU < s.PacketSize:
		return "MTU"
	}
	return ""
}

// probe tries a stage, which also makes the kernel load the modules.
var probe = sync.OnceValue(func() error {
	r, err := newRouter(0)
	if err != nil {
		return err
	}
	defer r.close()
	_, err = r.addStage(settings{})
	switch {
	case errors.Is(err, errNoNetem):
		return fmt.Errorf("%w: load the module, or %s", errNoNetem, remedy)
	case errors.Is(err, unix.EOPNOTSUPP):
		return fmt.Errorf("netem needs veth and policy routing: %w; %s", err, remedy)
	}
	return err
})
