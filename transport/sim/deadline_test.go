package sim

import (
	"math"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/internal/core"
	"github.com/weir/weir/transport/internal/tcp"
	"github.com/weir/weir/transport/internal/wire"
)

// The deadlines of a random case come from its path alone, by a model of the
// least that any sender should achieve there.

const (
	idle      = core.DefaultIdleTimeout
	keepAlive = idle / 4
)

// unqueued returns the longest that a packet takes over an empty link.
func unqueued(c LinkConfig) time.Duration {
	d := c.Delay + c.Jitter + c.Release + c.Rate.Time(c.MTU)
	if c.Reorder > 0 {
		d += c.ReorderDelay
	}
	return d
}

// transit returns the longest that any packet takes, either way.
func (r *randomCase) transit() (longest time.Duration) {
	for _, c := range r.paths {
		longest = max(longest, unqueued(c)+c.Rate.Time(c.Buffer))
	}
	return longest
}

func (r *randomCase) roundTrip() time.Duration {
	return unqueued(r.paths[0]) + unqueued(r.paths[1]) + wire.MaxAckDelay
}

func (r *randomCase) timeout() time.Duration { return 3*r.roundTrip() + 200*ms }

// loss returns the chance that a packet or its answer is lost.
func (r *randomCase) loss() float64 {
	return r.paths[0].Loss + r.paths[0].Corrupt + r.paths[1].Loss + r.paths[1].Corrupt
}

// backOff returns the time that n timeouts in a row take.
func (r *randomCase) backOff(n float64) (total time.Duration) {
	longest := max(r.timeout(), second)
	if r.config.TCP {
		longest = keepAlive
	}
	for wait := r.timeout(); n > 0; n, wait = n-1, min(2*wait, longest) {
		total += wait
	}
	return total
}

// badLuck returns the time lost to a run of losses that one packet in a billion meets.
func (r *randomCase) badLuck() time.Duration {
	run := math.Log(1e-9) / math.Log(r.loss())
	if r.config.tcpWithout&tcp.Timestamps != 0 {
		// Only a segment that was sent once can end the back-off (RFC 6298 section
		// 3), so timeouts that are far apart still count as one run.
		run += 10
	}
	return r.backOff(run)
}

// sending returns the time that size may take over a link: at the link's rate, plus
// at the window that Reno keeps under so many signals (Mathis et al. 1997), plus a
// timeout for each loss.
func (r *randomCase) sending(size unit.Bytes, out, back LinkConfig) time.Duration {
	const overhead = 12 // round trips to start and to end
	window := min(max(1/math.Sqrt(r.loss()+out.Mark+out.Reorder), 1), float64(out.Buffer)/1500)
	packets := float64(size) / 1000
	waiting := (overhead+packets/window)*float64(r.roundTrip()) + r.loss()*packets*float64(r.timeout())
	return out.Rate.Time(size) + back.Rate.Time(size/10) + time.Duration(waiting)
}

// blackHoles returns the time that it may take to notice what a path will not
// carry. TCP sends before it has tested, and so learns only from timeouts.
func (r *randomCase) blackHoles() (total time.Duration) {
	const timeouts = 4
	up, down := r.paths[0], r.paths[1]
	for _, hole := range []bool{r.narrows || min(up.MTU, down.MTU) < 1500, r.dropsECN || up.DropECN || down.DropECN} {
		if hole && r.config.TCP {
			total += r.backOff(timeouts)
		}
	}
	return total
}

// dueAt returns when the streams must have arrived, if they begin now.
func (r *randomCase) dueAt() time.Duration {
	const margin = 2
	up, down := r.paths[0], r.paths[1]
	work := r.sending(r.config.Upload, up, down) + r.sending(r.config.Download, down, up) + r.blackHoles()
	// Timers back off during an outage, by about its length. A client that moves
	// while it has nothing to say is found by its next keep-alive.
	return max(r.Now(), r.calmAt) + 2*r.downFor + time.Duration(r.moves)*keepAlive + margin*work + r.badLuck()
}

// silentBy returns when an end must have given up, if nothing is sent to it from now on.
func (r *randomCase) silentBy() time.Duration { return r.Now() + r.transit() + idle + ms }
