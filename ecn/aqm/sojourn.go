package aqm

import (
	"time"

	"github.com/weir/weir/internal/base/param"
	"github.com/weir/weir/internal/base/tuning"
)

// sojourn stands for a law that goes by how long each packet has waited. No
// counter tells that, so it signals nothing itself: weir's model of a link takes
// its parameters, and runs the law on the packets.
type sojourn[T any] struct{ law T }

func (sojourn[T]) Update(Sample) Signal  { return Signal{} }
func (sojourn[T]) Period() time.Duration { return time.Second }
func (sojourn[T]) SetLink(Link)          {}
func (m sojourn[T]) Tuning() any         { return m.law }

func waitParam(s *param.Set, name, value, help string) time.Duration {
	return s.Duration(param.Param{Name: name, Default: value, Help: help}, 10*time.Microsecond, 10*time.Second)
}

func ecnParam(s *param.Set) bool {
	return s.Bool(param.Param{Name: "ecn", Default: "true", Help: "mark ECN-capable packets in place of dropping them"})
}

func codelParams(s *param.Set) tuning.CoDel {
	return tuning.CoDel{
		Target:   waitParam(s, "target", "5ms", "the standing queue to allow"),
		Interval: waitParam(s, "interval", "100ms", "how long the queue may stay above that"),
		ECN:      ecnParam(s),
		Flows:    1,
	}
}

func configureCoDel(s *param.Set) func(Link) Marker {
	law := codelParams(s)
	return func(Link) Marker { return sojourn[tuning.CoDel]{law} }
}

func configureFQCoDel(s *param.Set) func(Link) Marker {
	law := codelParams(s)
	law.Flows = s.Int(param.Param{Name: "flows", Default: "1024", Help: "the number of queues that flows are hashed into"}, 1, 65536)
	return func(Link) Marker { return sojourn[tuning.CoDel]{law} }
}

func configurePIE(s *param.Set) func(Link) Marker {
	law := tuning.PIE{
		Target:   waitParam(s, "target", "15ms", "the queueing delay to hold"),
		Period:   seconds(periodParam(s, "15ms")),
		Alpha:    s.Float(param.Param{Name: "alpha", Default: "0.125", Help: "the gain on the delay's error, per second"}, 0, 100),
		Beta:     s.Float(param.Param{Name: "beta", Default: "1.25", Help: "the gain on the delay's change, per second"}, 0, 100),
		MaxBurst: s.Duration(param.Param{Name: "max_burst", Default: "150ms", Help: "how long a burst into a quiet queue is spared"}, 0, 10*time.Second),
		ECN:      ecnParam(s),
	}
	return func(Link) Marker { return sojourn[tuning.PIE]{law} }
}
