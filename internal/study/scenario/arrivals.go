package scenario

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/weir/weir/cc/unit"
)

// maxTransfer cuts the Pareto tail off where no run could reach.
const maxTransfer = 1e15

// Arrivals are the short transfers of one source. They follow from the seed
// alone, so every controller that is tried meets the same ones.
type Arrivals struct {
	short    *Short
	random   *rand.Rand
	at, stop time.Duration
}

// Arrivals returns the transfers of the ith source of a group that has Short.
func (s *Scenario) Arrivals(group, i int) *Arrivals {
	f := s.Flows[group]
	stream := uint64(group*maxSenders+i+1) * 0x9e3779b97f4a7c15 // scattered over 64 bits
	return &Arrivals{short: f.Short, random: rand.New(rand.NewPCG(s.Seed, stream)), at: f.StartOf(i), stop: f.Stop}
}

// Next returns the time and size of the next transfer, if there is one.
func (a *Arrivals) Next() (at time.Duration, size unit.Bytes, ok bool) {
	a.at += time.Duration(min(a.random.ExpFloat64()*float64(a.short.Gap), float64(maxTime)))
	least := float64(a.short.MeanSize) * (a.short.Shape - 1) / a.short.Shape
	pareto := least * math.Exp(a.random.ExpFloat64()/a.short.Shape)
	return a.at, unit.Bytes(math.Ceil(min(pareto, maxTransfer))), a.at < a.stop
}
