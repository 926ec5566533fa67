package sim

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn/aqm"
	"github.com/weir/weir/internal/link"
)

func (d dice) roughLink(t *testing.T) LinkConfig {
	law, err := aqm.Parse([]string{"droptail", "codel", "fq_codel", "pie", "fq_codel:ecn=false"}[d.IntN(5)])
	if err != nil {
		t.Fatal(err)
	}
	c := LinkConfig{
		Rate: unit.Rate(d.scale(2e6, 1e8)), Delay: time.Duration(d.scale(1e6, 1e8)), Buffer: unit.Bytes(d.scale(2e4, 3e5)), AQM: law,
		Loss: d.sometimes(0.001, 0.05), LossRun: d.scale(1, 4),
		Fade: time.Duration(d.sometimes(1e7, 1e8)), FadeEvery: time.Second,
		Jitter: time.Duration(d.sometimes(1e5, 5e7)), JitterDistribution: []link.Distribution{link.Uniform, link.Normal, link.Pareto}[d.IntN(3)],
		ReleaseJitter: time.Duration(d.sometimes(1e6, 2e7)),
		Handover:      time.Duration(d.sometimes(2e8, 1e9)), HandoverOutage: 50 * time.Millisecond, HandoverDelay: 30 * time.Millisecond,
	}
	c.HandoverRate = c.Rate / 3
	return c
}

func TestBothEnginesDeliverAcrossRoughLinks(t *testing.T) {
	const size = 300 * unit.KB
	var met LinkCounters
	for seed := range uint64(100) {
		d, n := dice{rand.New(rand.NewPCG(seed, 0))}, New(seed)
		up, down := n.AddLink(d.roughLink(t)), n.AddLink(d.roughLink(t))
		f := n.AddFlow(FlowConfig{Forward: []*Link{up}, Reverse: []*Link{down}, Upload: size, Download: size, TCP: seed%2 == 0})
		n.RunUntil(10*time.Minute, f.Done)
		if f.Client.Received() != size || f.Server.Received() != size || f.Err() != nil {
			t.Errorf("seed %d: %v and %v arrived by %v: %v", seed, f.Client.Received(), f.Server.Received(), n.Now(), f.Err())
		}
		c := up.Counters()
		met.Lost, met.Blocked, met.Marked, met.Dropped = met.Lost+c.Lost, met.Blocked+c.Blocked, met.Marked+c.Marked, met.Dropped+c.Dropped
	}
	if min(met.Lost, met.Blocked, met.Marked, met.Dropped) == 0 {
		t.Errorf("some fault never happened: %+v", met)
	}
}
