package netem

import (
	"errors"
	"fmt"
	"math"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/internal/link"
	"github.com/weir/weir/internal/study/scenario"
)

const (
	// maxRoutes bounds the groups of flows and of cross traffic. Each has stages
	// of its own, and the router finds a packet's next by a linear search.
	maxRoutes = 250
	// maxStages keeps any route within the usual hop limit of 64. It allows 28 plain links.
	maxStages = 56
	// maxJitter is where the kernel cuts it off, in nanoseconds.
	maxJitter = math.MaxInt32

	remedy = "use --shaper builtin"
)

// Check returns nil if netem can express the scenario and this kernel has the qdiscs for it.
func Check(s *scenario.Scenario) error {
	if what := inexpressible(s); what != "" {
		return fmt.Errorf("netem cannot emulate %s: %s", what, remedy)
	}
	if err := probe(passAll); err != nil {
		return err
	}
	for i := range s.Links {
		for _, c := range []*link.Config{&s.Links[i].Forward, &s.Links[i].Reverse} {
			if err := probe(planFor(c)[queue]); err != nil {
				return err
			}
		}
	}
	return nil
}

// inexpressible names something in the scenario that is beyond netem, if anything is.
func inexpressible(s *scenario.Scenario) string {
	if len(s.Flows)+len(s.Cross) > maxRoutes {
		return fmt.Sprintf("more than %d groups of flows and cross traffic", maxRoutes)
	}
	stages := 0
	for i, l := range s.Links {
		forward, reverse := historiesOf(s, i)
		for _, h := range []history{forward, reverse} {
			if what := h.lacking(s); what != "" {
				return fmt.Sprintf("the %s of link %q", what, l.Name)
			}
		}
		stages += max(len(forward.stages()), len(reverse.stages()))
	}
	if stages > maxStages {
		return fmt.Sprintf("%d links, which would be too many hops", len(s.Links))
	}
	return ""
}

func (h history) lacking(s *scenario.Scenario) string {
	for _, c := range h {
		if what := lacking(s, c); what != "" {
			return what
		}
		// Putting one qdisc in place of another would lose the packets in it.
		switch {
		case lineIsQueue(c) != lineIsQueue(h[0]):
			return "change of what bounds the queue"
		case planFor(c)[queue].shape() != planFor(h[0])[queue].shape():
			return "change of qdisc"
		}
	}
	return ""
}

func lacking(s *scenario.Scenario, c *link.Config) string {
	law, line := lawOf(c), lineOf(c)
	pie, isPIE := law.(pie)
	switch {
	case c.Trace != nil:
		return "trace"
	case c.DelayTrace != nil:
		return "delay trace"
	case c.Handover > 0:
		return "handovers"
	case c.Fade > 0:
		return "fades"
	case c.AQM.New != nil && law == nil:
		return "marking law"
	case isPIE && !pie.fitsLinux():
		return "alpha, beta or max_burst"
	case c.Mark > 0: // netem would drop the packets that it could not mark
		return "random marking"
	case c.BleachECN, c.DropECN:
		return "ECN fault"
	case c.Reorder > 0: // netem makes packets early, not late
		return "reordering"
	case c.Jitter > 0 && c.JitterDistribution == "":
		return "order-keeping jitter"
	case c.Jitter > maxJitter, c.ReleaseJitter > maxJitter:
		return "jitter of over 2.1 s"
	case c.Netem == nil && c.Release > 0 && c.ReleaseJitter == 0: // slots drift
		return "release at a fixed period"
	case line.Shapes && !lineIsQueue(c) && (line.Early > 0 || c.Jitter > 0):
		return "buffer or law beside the netem line"
	case c.Police > 0:
		return "policer"
	case c.MTU > 0 && c.MTU < s.PacketSize:
		return "MTU"
	}
	return ""
}

// probed has the error, or nil, for each shape of stage that has been tried.
var probed sync.Map

// probe tries a stage, which also makes the kernel load the modules.
func probe(t tree) error {
	result, known := probed.Load(t.shape())
	if !known {
		result = try(t)
		probed.Store(t.shape(), result)
	}
	err, _ := result.(error)
	return err
}

func try(t tree) error {
	r, err := newRouter(0)
	if err != nil {
		return err
	}
	defer r.close()
	s, err := r.addStage(t)
	if err == nil {
		_, err = s.read()
	}
	switch {
	case errors.Is(err, errNoQdisc):
		return fmt.Errorf("%w: load the module, or %s", err, remedy)
	case errors.Is(err, unix.EOPNOTSUPP):
		return fmt.Errorf("netem needs veth and policy routing: %w; %s", err, remedy)
	}
	return err
}
