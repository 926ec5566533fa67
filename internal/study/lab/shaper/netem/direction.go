package netem

import (
	"fmt"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/link"
)

// direction is one way across a link. Its queue and its wire are separate stages,
// because one netem's limit would be shared by the packets that wait and those in flight.
type direction struct {
	name   string
	config link.Config
	stages [stageCount]*stage // nil if never needed

	last     [stageCount]counters
	lastLook unit.Time
	work     float64 // bytes: see [direction.throughLine]
	sampled  link.Sampled
}

func newDirection(r *router, name string, h history) (d *direction, err error) {
	d = &direction{name: name, config: *h[0]}
	p := planFor(&d.config)
	for _, i := range h.stages() {
		if d.stages[i], err = r.addStage(p[i]); err != nil {
			return nil, err
		}
	}
	return d, nil
}

func (d *direction) ports() (ports []port) {
	for _, s := range d.stages {
		if s != nil {
			ports = append(ports, s.port)
		}
	}
	return ports
}

func (d *direction) set(c link.Config) error {
	d.config = c
	for i, to := range planFor(&c) {
		if s := d.stages[i]; s != nil {
			if err := s.set(to); err != nil {
				return fmt.Errorf("cannot change link %q: %w", d.name, err)
			}
		}
	}
	return nil
}
