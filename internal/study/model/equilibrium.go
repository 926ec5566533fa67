package model

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/link"
	"github.com/weir/weir/internal/study/result"
	"github.com/weir/weir/internal/study/scenario"
)

// equilibrium puts a solved network in the scenario's terms.
func (n *network) equilibrium() result.Equilibrium {
	sc := n.scenario
	e := result.Equilibrium{Links: make([]result.LinkState, len(sc.Links)), Flows: make([]result.FlowState, len(sc.Flows))}
	for i := range e.Links {
		e.Links[i] = result.LinkState{Forward: n.queues[2*i].result(), Reverse: n.queues[2*i+1].result()}
	}
	for _, g := range n.groups {
		e.Flows[g.index] = result.FlowState{
			Running: true,
			Goodput: unit.Rate(8 * g.rate * g.delivered() * float64(sc.PacketSize-headerBytes)),
			Window:  unit.Bytes(g.rate * g.rtt() * float64(sc.PacketSize)),
			RTT:     fromSeconds(g.rtt()),
			Price:   fromSeconds(g.law.price(g.path)),
		}
	}
	return e
}

func (q *queue) result() result.QueueState {
	s := result.QueueState{Queue: q.length, Price: fromSeconds(q.price), Probability: probability(q.hazard)}
	if q.rate > 0 {
		s.Utilization = min(q.load/q.rate, 1)
	}
	return s
}

// delivered returns the share of packets that escape random loss.
func (g *group) delivered() float64 {
	share := 1.0
	for _, q := range g.data {
		share *= 1 - q.config.Loss
	}
	return share
}

// shrugsOffLoss reports whether random loss is too rare to move a law that reads
// a price. A loss halves a window of w packets, and regaining one each round trip
// forgoes w*w/8 of them.
func (g *group) shrugsOffLoss() bool {
	const negligible = 0.03 // of the rate
	w := g.rate * g.rtt()
	return is[priceReader](g.law) && (1-g.delivered())*w*w/8 < negligible
}

func probability(hazard float64) float64 { return -math.Expm1(-hazard) }

// checkSignals rejects a solution in which a flow meets a signal that its
// response function leaves out.
func (n *network) checkSignals() error {
	for _, g := range n.groups {
		for _, q := range g.data {
			switch {
			case (q.congested() || q.hazard > 0) && !g.law.heeds(q.law):
				return fmt.Errorf("flow %q is held back by link %q, which runs %s; %s", g.name, q.name, q.lawName(), g.law.needs())
			case q.config.Mark == 0 && g.shrugsOffLoss():
			case q.randomHazard() > 0 && !is[*additive](g.law):
				return fmt.Errorf("link %q loses or marks packets at random, and flow %q is modelled only without that", q.name, g.name)
			case q.config.Loss > 0 && g.law.(*additive).name == "tahoe":
				return fmt.Errorf("link %q loses packets, and tahoe is modelled only under marks", q.name)
			}
		}
		for _, q := range g.acks {
			if q.congested() && !slices.ContainsFunc(n.groups, func(h *group) bool { return slices.Contains(h.data, q) }) {
				return fmt.Errorf("acknowledgements congest link %q", q.name)
			}
		}
	}
	return nil
}

// checkBounds rejects a solution that the buffers or the marks cannot hold.
func (n *network) checkBounds() error {
	for _, q := range n.queues {
		if buffer := float64(q.config.Buffer) / float64(n.scenario.PacketSize); buffer > 0 && q.length > buffer {
			return fmt.Errorf("link %q would queue %.0f packets, and its buffer holds %.0f: enlarge it, or aim for a shorter queue", q.name, q.length, buffer)
		}
		if law, ok := q.law.(pidLink); ok && probability(q.hazard) > law.MaxP {
			return fmt.Errorf("link %q would have to mark with probability %.3g, which is above its maxp", q.name, probability(q.hazard))
		}
	}
	for _, g := range n.groups {
		if law, ok := g.law.(priceReader); ok && g.law.price(g.path) > law.ceiling(g.rate) {
			return fmt.Errorf("flow %q needs a price of %.3g s, and its marks can show at most %.3g s: lower k or xmax, or phi at both ends",
				g.name, g.law.price(g.path), law.ceiling(g.rate))
		}
	}
	return nil
}

// notes lists what the equilibrium takes for granted that may not hold.
func (n *network) notes() (notes []string) {
	add := func(applies bool, note string) {
		if applies && !slices.Contains(notes, note) {
			notes = append(notes, note)
		}
	}
	for _, g := range n.groups {
		add(true, g.law.caveat(g.path, g.rate))
		add(slices.ContainsFunc(g.congestion(), func(q *queue) bool { return is[avqLink](q.law) }),
			"AVQ is shown with an empty queue, which takes a virtual buffer that is small beside the windows.")
		add(g.delivered() < 1 && g.shrugsOffLoss(), "Random loss is rare beside these windows, so the back-off from it is left out.")
		add(is[*backlogged](g.law) && n.startsLate(g),
			"A flow that starts into a queue mistakes it for propagation delay, and takes more than the share shown.")
	}
	for i, q := range n.queues {
		way := []string{"", " in reverse"}[i%2]
		faults := link.Faults(&q.config)
		add(len(faults) > 0, fmt.Sprintf("For link %s%s, the model leaves out: %s. Use weir sim to see what difference that makes.", n.scenario.Links[i/2].Name, way, strings.Join(faults, ", ")))
	}
	add(slices.ContainsFunc(n.scenario.Flows, func(f scenario.Flow) bool { return f.Short != nil && within(n.at, f.Start, f.Stop) }),
		"Short transfers are counted as steady traffic at their mean rate.")
	add(slices.ContainsFunc(n.scenario.Flows, func(f scenario.Flow) bool { return f.Stall.Any() }), "The stalls of hosts are left out.")
	return slices.DeleteFunc(notes, func(note string) bool { return note == "" })
}

// startsLate reports whether any of g's senders starts after another that it
// shares a queue with.
func (n *network) startsLate(g *group) bool {
	flows := n.scenario.Flows
	return slices.ContainsFunc(n.groups, func(h *group) bool {
		shared := slices.ContainsFunc(h.congestion(), func(q *queue) bool { return slices.Contains(g.crossed(), q) })
		return shared && flows[h.index].Start < joined(flows[g.index])
	})
}
