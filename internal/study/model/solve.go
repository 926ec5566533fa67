package model

import (
	"errors"
	"fmt"
	"math"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/weir/weir/internal/study/scenario"
)

const (
	// The weight of the barrier falls from the first to the last in steps.
	firstBarrier, lastBarrier = 1e-2, 1e-16
	// tolerance is how near a load is brought to its capacity, as a share.
	tolerance = 1e-9
	// spare is the share of capacity that an uncongested queue leaves unused, at least.
	spare = 1e-7
	// Levels stay within e to the power of plus or minus this.
	levelRange = 60
)

// settle returns a network at its equilibrium.
func settle(sc *scenario.Scenario, at time.Duration, o Options, t tweak) (*network, error) {
	n, err := newNetwork(sc, at, o, t)
	if err != nil {
		return nil, err
	}
	// The share of acknowledgements and the count of bottlenecks move in steps,
	// so they are held while solving. A few rounds bring them into line.
	for round := 0; ; round++ {
		if err := n.solve(); err != nil {
			return nil, err
		}
		if round == 4 || !n.recount() {
			return n, n.checkSignals()
		}
	}
}

// recount reports whether anything that solve holds fixed has moved.
func (n *network) recount() (moved bool) {
	for _, g := range n.groups {
		share := ackBytes / float64(n.scenario.PacketSize) / g.packetsPerAck()
		bottlenecks := max(1, float64(len(g.congestion())))
		moved = moved || share != g.ackShare || bottlenecks != g.bottlenecks
		g.ackShare, g.bottlenecks = share, bottlenecks
	}
	return moved
}

// congestion returns the congested queues that the group's data crosses.
func (g *group) congestion() (queues []*queue) {
	for _, q := range g.data {
		if q.congested() {
			queues = append(queues, q)
		}
	}
	return queues
}

// solve finds levels at which no queue is overloaded, and each with room to
// spare has level zero. These are the optimality conditions of the dual of
// utility maximization (Low, Paganini and Doyle, "Internet Congestion Control").
//
// It is a barrier method. Each queue gets one more, imaginary, flow that takes
// barrier/level of its capacity, which makes every queue full and the conditions
// smooth equations. The barrier then shrinks to nothing.
func (n *network) solve() error {
	s := solver{network: n, unknown: n.candidates()}
	logs := make([]float64, len(s.unknown))
	if err := s.checkFeasible(); err != nil {
		return err
	}
	var miss float64 // only the last matters: the others just find it a start
	for s.barrier = firstBarrier; s.barrier > lastBarrier/2; s.barrier /= 10 {
		miss = s.converge(logs)
	}
	if !(miss < spare) {
		return errors.New("the search for an equilibrium did not converge")
	}
	for _, q := range s.unknown {
		if q.load < q.capacity()*(1-spare) {
			q.level = 0
		}
	}
	n.respond()
	return nil
}

// solver works on the logarithms of levels, which span many powers of ten.
type solver struct {
	*network
	unknown []*queue
	barrier float64
}

func (s *solver) checkFeasible() error {
	for _, q := range s.unknown {
		q.level = math.Exp(levelRange)
	}
	s.respond()
	for _, q := range s.queues {
		switch {
		case q.rate == 0 || q.load < q.capacity():
		case q.fixed >= q.capacity():
			return fmt.Errorf("cross traffic and short transfers alone fill link %q", q.name)
		default:
			return fmt.Errorf("link %q is overloaded even when its flows are at their least rates", q.name)
		}
	}
	return nil
}

// excess returns the logarithm of each queue's load over its capacity.
func (s *solver) excess(logs []float64) []float64 {
	for i, q := range s.unknown {
		q.level = math.Exp(logs[i])
	}
	s.respond()
	excess := make([]float64, len(logs))
	for i, q := range s.unknown {
		excess[i] = math.Log(q.load/q.capacity() + s.barrier/q.level)
	}
	return excess
}

// converge moves logs to the solution, and leaves the network in that state. It
// returns the greatest excess that is left.
func (s *solver) converge(logs []float64) float64 {
	for i := 0; ; i++ {
		excess := s.excess(logs)
		if miss := floats.Norm(excess, math.Inf(1)); miss < tolerance || i == 200 {
			return miss
		}
		if !s.newton(logs, excess) || i%32 == 31 {
			s.sweep(logs)
		}
	}
}

// newton takes one damped step of Newton's method, if that helps. Progress is
// judged by the length of the next step and not by the excess, which is nearly
// flat where links share their flows (Deuflhard's natural monotonicity test).
func (s *solver) newton(logs, excess []float64) bool {
	var lu mat.LU
	lu.Factorize(s.jacobian(logs))
	stepFor := func(excess []float64) ([]float64, bool) {
		step := mat.NewVecDense(len(logs), nil)
		err := lu.SolveVecTo(step, false, mat.NewVecDense(len(logs), excess))
		return step.RawVector().Data, err == nil
	}
	step, ok := stepFor(excess)
	trial := make([]float64, len(logs))
	for length := min(1, 3/floats.Norm(step, math.Inf(1))); ok && length*floats.Norm(step, 2) > 1e-13; length /= 2 {
		floats.AddScaledTo(trial, logs, -length, step)
		if next, _ := stepFor(s.excess(trial)); floats.Norm(next, 2) < floats.Norm(step, 2) {
			copy(logs, trial)
			return true
		}
	}
	return false
}

func (s *solver) jacobian(logs []float64) *mat.Dense {
	const h = 1e-5
	jacobian := mat.NewDense(len(logs), len(logs), nil)
	for j, v := range logs {
		logs[j] = v + h
		column := s.excess(logs)
		logs[j] = v - h
		floats.Sub(column, s.excess(logs))
		logs[j] = v
		floats.Scale(0.5/h, column)
		// Links that carry the same flows make the matrix singular but for this.
		column[j] -= tolerance
		jacobian.SetCol(j, column)
	}
	return jacobian
}

// sweep fills each queue in turn, with the others held. It is slow but sure,
// since a queue's load only falls as its level rises.
func (s *solver) sweep(logs []float64) {
	for i := range logs {
		logs[i] = bisect(-levelRange, levelRange, 50, func(v float64) bool {
			logs[i] = v
			return s.excess(logs)[i] > 0
		})
	}
}

// bisect returns where holds turns false, on the way from yes to no.
func bisect(yes, no float64, steps int, holds func(float64) bool) float64 {
	for range steps {
		if mid := (yes + no) / 2; holds(mid) {
			yes = mid
		} else {
			no = mid
		}
	}
	return (yes + no) / 2
}
