package lab

import (
	"fmt"
	"runtime"
	"slices"
	"sync"

	"github.com/weir/weir/internal/link"
	"github.com/weir/weir/internal/study/lab/shaper"
	"github.com/weir/weir/internal/study/lab/shaper/builtin"
	"github.com/weir/weir/internal/study/lab/shaper/netem"
	"github.com/weir/weir/internal/study/scenario"
)

// Shaper is a way to make a scenario's links real.
type Shaper uint8

// The shapers.
const (
	// Automatic is Netem if the kernel has it and it can express the scenario,
	// and otherwise Builtin.
	Automatic Shaper = iota
	Netem
	Builtin
)

func (s Shaper) String() string { return [...]string{"auto", "netem", "builtin"}[s] }

// ParseShaper reads what String wrote.
func ParseShaper(name string) (Shaper, error) {
	for s := Automatic; s <= Builtin; s++ {
		if name == s.String() {
			return s, nil
		}
	}
	return Automatic, fmt.Errorf("unknown shaper %q: choose from auto, netem, builtin", name)
}

// choose returns a shaper, other than Automatic, that can run all the variants.
func (s Shaper) choose(variants ...scenario.Variant) (Shaper, error) {
	if s == Builtin {
		return Builtin, nil
	}
	for _, v := range variants {
		switch err := netem.Check(v.Scenario); {
		case err != nil && s == Netem:
			return s, err
		case err != nil, s == Automatic && queuesFlowsApart(v.Scenario):
			return Builtin, nil
		}
	}
	return Netem, nil
}

// queuesFlowsApart reports whether a link ever runs fq_codel, under which the
// kernel does not tell how long each packet waited.
func queuesFlowsApart(s *scenario.Scenario) bool {
	apart := func(forward, reverse link.Config) bool {
		return forward.AQM.Name == "fq_codel" || reverse.AQM.Name == "fq_codel"
	}
	return slices.ContainsFunc(s.Links, func(l scenario.Link) bool { return apart(l.Forward, l.Reverse) }) ||
		slices.ContainsFunc(s.Changes, func(c scenario.Change) bool { return apart(c.Forward, c.Reverse) })
}

func (s Shaper) method() string {
	if s == Netem {
		return "emulated with netem"
	}
	return "emulated with the built-in shaper"
}

// build starts the network, and prepares its hosts.
func (s Shaper) build(sc *scenario.Scenario) (shaper.Network, error) {
	start := netem.Start
	if s == Builtin {
		start = builtin.Start
		makeRoomForShaper()
	}
	network, err := start(sc)
	if err != nil {
		return nil, err
	}
	for g := range sc.Flows {
		sender, receiver := network.Hosts(g)
		for _, host := range []shaper.Host{sender, receiver} {
			if err := tuneTCP(host.Namespace, sc); err != nil {
				network.Close()
				return nil, err
			}
		}
	}
	return network, nil
}

// makeRoomForShaper lets more goroutines run than there are processors. Go lets
// a busy flow keep its turn for 10 ms; the kernel gives way much sooner to a
// thread that wakes, as the shaper's does.
var makeRoomForShaper = sync.OnceFunc(func() { runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + 4) })

// distrust words a doubt as a warning.
func distrust(doubt string) string { return "the result is not to be trusted: " + doubt }
