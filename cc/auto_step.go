package cc

import (
	"math"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/tuning"
)

// pauseSlack, in seconds, is the lateness that pacing in bursts explains.
const pauseSlack = 0.002

// step is what the receiver saw over a fraction of a round trip.
type step struct {
	length       float64 // on the receiver's clock
	queue, least float64 // the mean and least queueing delay
	// served is the rate at which the link carried the flow. Lost packets count,
	// so that random loss does not wear the rate down.
	served float64
	// paused is set if the sender fell well behind its pace, as on a busy host.
	paused bool
}

// stepMeter cuts samples into steps.
type stepMeter struct {
	// The step began with the packet at position, which arrived then.
	position unit.Bytes
	arrived  unit.Time

	sum, least float64
	samples    int
	acked      unit.Bytes
	paused     bool
	// The last sample's packet.
	sent   unit.Bytes
	sentAt unit.Time
}

// restart begins a step at f's packet.
func (m *stepMeter) restart(f *Feedback) {
	*m = stepMeter{position: f.Sent, arrived: f.AckedSent.Add(f.ForwardDelay), least: math.Inf(1), sent: f.Sent, sentAt: f.AckedSent}
}

// add takes a sample from a flow that means to send at about rate.
func (m *stepMeter) add(f *Feedback, queue, rate float64) (s step, complete bool) {
	if m.position == 0 {
		m.restart(f)
		return step{}, false
	}
	m.sum, m.least, m.samples, m.acked = m.sum+queue, min(m.least, queue), m.samples+1, m.acked+f.Acked
	m.paused = m.paused || f.AckedSent.Sub(m.sentAt).Seconds() > 2*float64(f.Sent-m.sent)/rate+pauseSlack
	m.sent, m.sentAt = f.Sent, f.AckedSent
	length, sent := f.AckedSent.Add(f.ForwardDelay).Sub(m.arrived).Seconds(), float64(f.Sent-m.position)
	packet, rtt := float64(f.PacketSize), min(f.SmoothedRTT, 2*f.MinRTT).Seconds()
	if length <= 0 || sent <= 0 || length < tuning.AutoStep(rtt, sent/packet/length) {
		return step{}, false
	}
	if acked := float64(m.acked); acked+3*packet < (1-heavyLoss)*sent {
		sent = acked // too much was lost for it to be chance
	}
	s = step{length: length, queue: m.sum / float64(m.samples), least: m.least, served: sent / length, paused: m.paused}
	m.restart(f)
	return s, true
}
