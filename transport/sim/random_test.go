package sim

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/internal/tcp"
)

// dice draws the features of a random case.
type dice struct{ *rand.Rand }

// scale is uniform in the logarithm.
func (d dice) scale(lo, hi float64) float64 { return lo * math.Pow(hi/lo, d.Float64()) }

// sometimes is zero half the time.
func (d dice) sometimes(lo, hi float64) float64 { return float64(d.IntN(2)) * d.scale(lo, hi) }

func (d dice) link() LinkConfig {
	return LinkConfig{
		Rate:   unit.Rate(d.scale(1e6, 1e9)),
		Delay:  time.Duration(d.scale(1e5, 2e8)),
		Buffer: unit.Bytes(d.scale(1e4, 3e5)),
		MTU:    unit.Bytes(d.scale(1228, 10000)),

		Loss: d.sometimes(0.001, 0.15), Duplicate: d.sometimes(0.001, 0.2), Corrupt: d.sometimes(0.001, 0.05),
		Reorder: d.sometimes(0.001, 0.5), ReorderDelay: time.Duration(d.scale(1e5, 1e8)),
		Jitter: time.Duration(d.sometimes(1e4, 1e7)), Release: time.Duration(d.sometimes(1e5, 2e7)),
		Mark: d.sometimes(0.001, 0.3), BleachECN: d.IntN(8) == 0, DropECN: d.IntN(8) == 0,
	}
}

// randomCase is a case that follows from a seed alone.
type randomCase struct {
	*testCase
	dice
	ending ending
	paths  [2]LinkConfig // up and down, as they began

	// What is scheduled to go wrong.
	events            []string
	calmAt, downFor   time.Duration // the last event; the length of the outage
	moves             int
	narrows, dropsECN bool
}

// newRandomCase takes the engines, controllers and TCP extensions in turn, so
// that a short run of seeds has them all, and leaves the rest to chance.
func newRandomCase(seed uint64) *randomCase {
	r := &randomCase{dice: dice{rand.New(rand.NewPCG(seed, 0))}, ending: ending{"delivery", nil, (*randomCase).deliver}}
	r.paths = [2]LinkConfig{r.link(), r.link()}
	laws := append(cc.Laws(), cc.Law{Name: bbr1}) // which is a controller of its own in all but name
	flow := FlowConfig{
		TCP:    seed%2 == 1,
		Upload: unit.Bytes(r.sometimes(1e3, 2e6)), Download: unit.Bytes(r.sometimes(1, 2e6)),
		keyLifetime: uint64(r.scale(50, 5000)),
	}
	flow.Controller, _ = cc.Parse(laws[seed/2%uint64(len(laws))].Name) // a law needs no parameters
	if turn := seed / 2 / uint64(len(laws)); flow.TCP && turn%2 == 1 {
		flow.tcpWithout = tcp.Extensions(turn/2) & tcp.AllExtensions
	}
	if r.IntN(4) == 0 {
		r.ending = badEndings[r.IntN(len(badEndings))]
		r.ending.prepare(r.dice, &flow)
	}
	r.testCase = newSeededCase(nil, seed, r.paths[0], r.paths[1], flow)
	return r
}

// soon returns a time at which a transfer may well be under way.
func (r *randomCase) soon() time.Duration { return r.Now() + time.Duration(r.scale(1e6, 3e9)) }

// happen schedules an event, and notes it for the account of a failure.
func (r *randomCase) happen(at time.Duration, name string, event func()) {
	r.events = append(r.events, fmt.Sprint(name, " at ", at))
	r.calmAt = max(r.calmAt, at)
	r.At(at, event)
}

// disturb schedules faults that a connection must survive.
func (r *randomCase) disturb() {
	both := func(edit func(*LinkConfig)) func() { return func() { r.changeBoth(edit) } }
	move := func(name string, how func()) {
		if at := r.soon(); !r.config.TCP {
			r.happen(at, name, how)
			r.moves++
		}
	}
	for _, fault := range []func(){
		func() {
			at := r.soon()
			r.downFor = time.Duration(r.scale(1e7, 30e9))
			r.happen(at, "an outage", both(func(c *LinkConfig) { c.Down = true }))
			r.happen(at+r.downFor, "its end", both(func(c *LinkConfig) { c.Down = false }))
		},
		func() { move("a new port", r.rebind) },
		func() { move("a new address", r.roam) },
		func() {
			r.narrows = true
			r.happen(r.soon(), "an MTU of 1280", both(func(c *LinkConfig) { c.MTU = 1280 }))
		},
		func() {
			r.dropsECN = true
			r.happen(r.soon(), "dropping of ECN", both(func(c *LinkConfig) { c.DropECN = true }))
		},
		func() {
			was := r.Server.app.paused
			r.Server.pauseReading(true)
			r.happen(r.soon(), "the end of a reader's pause", func() { r.Server.pauseReading(was) })
		},
	} {
		if r.IntN(3) == 0 {
			fault()
		}
	}
}

func (r *randomCase) String() string {
	c, engine := r.config, "weir"
	if c.TCP {
		engine = fmt.Sprintf("TCP without extensions %04b", c.tcpWithout)
	}
	return fmt.Sprintf("%s under %s, %v up and %v down, to end in %s\nevents %q\nup     %+v\n       %+v\ndown   %+v\n       %+v\nclient %+v\nserver %+v",
		engine, c.Controller.Name, c.Upload, c.Download, r.ending.name, r.events,
		r.paths[0], r.up.Counters(), r.paths[1], r.down.Counters(), r.Client.Stats(), r.Server.Stats())
}
