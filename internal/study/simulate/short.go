package simulate

import (
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/study/sampler"
	"github.com/weir/weir/internal/study/scenario"
	"github.com/weir/weir/transport/sim"
)

// maxOpen bounds a group's unfinished transfers, and so memory, when they
// arrive faster than the network can serve them.
const maxOpen = 10_000

// shortGroup starts the transfers of one group.
type shortGroup struct {
	*run
	group    scenario.Flow
	config   sim.FlowConfig
	recorded *sampler.Short

	open int
}

func (r *run) addShort(g int, config sim.FlowConfig) {
	s := &shortGroup{run: r, group: r.scenario.Flows[g], config: config, recorded: r.recorder.Short(g)}
	for i := range s.group.Count {
		s.schedule(r.scenario.Arrivals(g, i))
	}
}

func (s *shortGroup) schedule(arrivals *scenario.Arrivals) {
	if at, size, ok := arrivals.Next(); ok {
		s.net.At(at, func() {
			s.start(at, size)
			s.schedule(arrivals)
		})
	}
}

func (s *shortGroup) start(now time.Duration, size unit.Bytes) {
	if s.open == maxOpen {
		s.recorder.WarnOnce(s.group.Name, "arrivals were skipped while %d transfers were open: lengthen the gap", maxOpen)
		return
	}
	s.open++
	s.recorded.Begin(now)
	s.config.Start, s.config.Upload = now, size
	receiver := s.net.AddFlow(s.config).Server
	receiver.WhenOver(func() {
		s.open--
		if at, ok := receiver.Finished(); ok {
			s.recorded.Finish(now, at, size)
		} else {
			s.recorder.WarnOnce(s.group.Name, "transfers failed; the first: %v", receiver.Err())
		}
	})
}
