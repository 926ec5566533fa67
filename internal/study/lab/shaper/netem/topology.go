package netem

import (
	"slices"
	"time"

	"github.com/weir/weir/internal/study/scenario"
)

// topology is all that a scenario needs in the kernel.
type topology struct {
	router             *router
	senders, receivers host
	links              []linkPair
	cross              []*crossTraffic
}

type linkPair struct{ forward, reverse *direction }

func newTopology(s *scenario.Scenario) (*topology, error) {
	r, err := newRouter(s.PacketSize)
	if err != nil {
		return nil, err
	}
	t := &topology{router: r}
	if err := t.build(s); err != nil {
		t.close()
		return nil, err
	}
	return t, nil
}

func (t *topology) build(s *scenario.Scenario) error {
	routes := len(s.Flows) + len(s.Cross)
	if err := t.senders.start(t.router, sending, routes); err != nil {
		return err
	}
	if err := t.receivers.start(t.router, receiving, routes); err != nil {
		return err
	}
	for i := range s.Links {
		if err := t.addLink(s, i); err != nil {
			return err
		}
	}
	for i, f := range s.Flows {
		if err := t.addGroup(i, f); err != nil {
			return err
		}
	}
	for i, c := range s.Cross {
		if err := t.addCross(len(s.Flows)+i, c); err != nil {
			return err
		}
	}
	return nil
}

func (t *topology) addLink(s *scenario.Scenario, i int) error {
	there, back := historiesOf(s, i)
	forward, err := newDirection(t.router, s.Links[i].Name, there)
	if err != nil {
		return err
	}
	reverse, err := newDirection(t.router, s.Links[i].Name, back)
	t.links = append(t.links, linkPair{forward, reverse})
	return err
}

func (t *topology) addGroup(route int, f scenario.Flow) error {
	data, acks := t.portsOf(f.Route)
	dataDelay, ackDelay := f.Delays()
	if err := t.connect(route, &t.senders, &t.receivers, f.Lead, data, dataDelay); err != nil {
		return err
	}
	return t.connect(route, &t.receivers, &t.senders, 0, acks, ackDelay)
}

// connect leads one way of a route across links, with a delay before and after.
func (t *topology) connect(route int, from, to *host, before time.Duration, links []port, after time.Duration) error {
	lead, err := t.delayLine(before)
	if err != nil {
		return err
	}
	tail, err := t.delayLine(after)
	if err != nil {
		return err
	}
	ports := slices.Concat([]port{from.port}, lead, links, tail, []port{to.port})
	for _, f := range t.router.families {
		if err := t.router.lead(f, f.address(to.side, route), ports); err != nil {
			return err
		}
	}
	return nil
}

func (t *topology) delayLine(delay time.Duration) ([]port, error) {
	if delay == 0 {
		return nil, nil
	}
	line, err := t.router.addStage(tree{root: settings{delays: delays{delay: delay}}})
	if err != nil {
		return nil, err
	}
	return []port{line.port}, nil
}

// portsOf returns the links' stages that data crosses, and those that acknowledgements do.
func (t *topology) portsOf(r scenario.Route) (data, acks []port) {
	there, back := scenario.Follow(r, func(i int) (forward, reverse []port) {
		return t.links[i].forward.ports(), t.links[i].reverse.ports()
	})
	return slices.Concat(there...), slices.Concat(back...)
}

func (t *topology) directions() (all []*direction) {
	for _, l := range t.links {
		all = append(all, l.forward, l.reverse)
	}
	return all
}

func (t *topology) close() {
	for _, c := range t.cross {
		_ = c.conn.Close() // nothing waits to be written
	}
	t.senders.close()
	t.receivers.close()
	t.router.close()
}
