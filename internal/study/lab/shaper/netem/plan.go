package netem

import (
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/link"
	"github.com/weir/weir/internal/study/scenario"
)

// The stages of one direction of a link, in order. A netem counts all that it
// drops or marks as one number, so each cause has a stage to itself.
const (
	tally = iota // counts the packets, by which the entry's marks are told from its losses
	entry        // an outage, and the losses of a netem line
	queue        // the rate, the buffer and the law
	wire         // the delay and the other faults
	stageCount
)

// A plan has the qdiscs for each stage of a direction. Those that it does not need pass all at once.
type plan [stageCount]tree

// A tree is the qdiscs of one stage.
type tree struct{ root, child qdisc }

var passAll = tree{root: settings{}}

func planFor(c *link.Config) plan {
	p := plan{passAll, passAll, passAll, passAll}
	onWire := settings{delays: delaysOf(c), damage: damageOf(c)}
	if c.Netem == nil {
		onWire.losses = lossesOf(c)
	} else {
		p[entry].root = settings{losses: lossesOf(c)}
	}
	if c.Down {
		p[entry].root = settings{losses: losses{loss: event{probability: 1}}}
	}
	device := tbf{c.Rate, link.ForLaw(c).PacketSize}
	switch law := lawOf(c); {
	case lineIsQueue(c):
		line := settings{limit: uint32(c.Netem.Limit), delays: onWire.delays}
		onWire.delays = delays{}
		p[queue] = tree{device, line}
		if c.Netem.Shapes {
			line.rate = c.Rate
			p[queue] = tree{root: line}
		}
	case law != nil && c.Rate > 0:
		p[queue] = tree{device, law}
	default:
		// netem's own rate needs no burst as tbf does, and makes up for a late
		// timer. The price is a buffer that is counted in packets.
		p[queue].root = settings{rate: c.Rate, limit: packetLimit(c)}
	}
	p[wire].root = onWire
	return p
}

// lineIsQueue reports whether a netem line's limit is all that bounds the queue. Then one
// qdisc holds both the packets that wait and those in flight, as it does under tc.
func lineIsQueue(c *link.Config) bool {
	return c.Netem != nil && c.Rate > 0 && c.AQM.New == nil &&
		(c.Buffer == 0 || c.Buffer >= unit.Bytes(c.Netem.Limit)*link.ForLaw(c).PacketSize)
}

// A history is the configurations that one direction of a link has, in order.
type history []*link.Config

func historiesOf(s *scenario.Scenario, i int) (forward, reverse history) {
	forward, reverse = history{&s.Links[i].Forward}, history{&s.Links[i].Reverse}
	for j := range s.Changes {
		if c := &s.Changes[j]; c.Link == i {
			forward, reverse = append(forward, &c.Forward), append(reverse, &c.Reverse)
		}
	}
	return forward, reverse
}

// stages returns those that are needed at any time.
func (h history) stages() (needed []int) {
	needs := [stageCount]bool{queue: true, wire: true}
	for _, c := range h {
		needs[tally] = needs[tally] || lineOf(c).ECN
		needs[entry] = needs[entry] || planFor(c)[entry] != passAll
	}
	for stage, need := range needs {
		if need {
			needed = append(needed, stage)
		}
	}
	return needed
}
