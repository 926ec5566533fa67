package link

import (
	"cmp"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn/aqm"
)

// Config describes a link. The zero value is perfect and instant. Sizes include
// the IP header, and probabilities are for each packet.
type Config struct {
	Rate   unit.Rate // zero is unlimited
	Trace  *Trace    // if not nil, takes the place of Rate
	Delay  time.Duration
	Buffer unit.Bytes // zero is unlimited
	MTU    unit.Bytes // larger packets vanish; zero is unlimited
	Down   bool       // every packet vanishes

	// AQM is the law that marks packets. It does not run at an unlimited rate.
	AQM aqm.Algorithm
	// PacketSize is what a packet means to the law and the meter; zero is 1500.
	PacketSize unit.Bytes

	Loss, Duplicate, Corrupt float64
	// Reorder is the probability that a packet takes ReorderDelay longer.
	Reorder      float64
	ReorderDelay time.Duration

	// Jitter is the most that a packet is delayed at random. Order is kept.
	Jitter time.Duration
	// Release, if not zero, holds packets and lets them go together that often,
	// as radio and cable links do.
	Release time.Duration
	// Police, if not zero, drops what exceeds that rate by more than PoliceBurst,
	// before the queue.
	Police      unit.Rate
	PoliceBurst unit.Bytes

	// Mark is the probability that an ECN-capable packet is marked CE.
	Mark float64
	// BleachECN clears the ECN field, and DropECN drops packets that use it.
	BleachECN, DropECN bool

	// LossRun, if above 1, makes the Loss come in runs of that mean length.
	LossRun float64
	// A fade loses every packet. Fade and FadeEvery are the means of its length,
	// and of the time from one to the next.
	Fade, FadeEvery time.Duration
	// JitterDistribution, if not empty, makes Jitter netem's: it is to either side
	// of Delay, and it reorders.
	JitterDistribution Distribution
	// ReleaseJitter is the most that is added at random to each gap of Release.
	ReleaseJitter time.Duration
	// Handover is the time between jumps to a new path, each of which begins with an
	// outage. Its rate is from HandoverRate to Rate, and it adds up to HandoverDelay.
	Handover, HandoverOutage time.Duration
	HandoverRate             unit.Rate // zero leaves the rate alone
	HandoverDelay            time.Duration
	// DelayTrace, if not nil, adds to Delay what it has above its own least delay.
	DelayTrace *DelayTrace
	// PolicePerFlow gives each flow a policer of its own.
	PolicePerFlow bool
	// Netem, if not nil, has what a netem line says beyond the fields above.
	Netem *Netem
}

// NetemLimitBinds reports whether the packets that netem is only delaying can
// fill its limit, so that the link never reaches its rate.
func NetemLimitBinds(c *Config) bool {
	return c.Netem != nil && c.Rate.In(c.Delay) > unit.Bytes(c.Netem.Limit)*ForLaw(c).PacketSize
}

// Faults names those of c's faults that a steady flow of fluid would not meet.
func Faults(c *Config) (names []string) {
	n := cmp.Or(c.Netem, new(Netem))
	for _, f := range []struct {
		present bool
		name    string
	}{
		{c.Loss > 0 && (c.LossRun > 1 || n.LossModel != IndependentLoss || n.LossCorrelation > 0), "runs of loss"},
		{c.Fade > 0, "fades"},
		{c.Jitter > 0, "jitter"},
		{c.Release > 0 || c.ReleaseJitter > 0, "release in batches"},
		{c.Reorder > 0 || n.Early > 0, "reordering"},
		{c.Duplicate > 0, "duplication"},
		{c.Corrupt > 0, "corruption"},
		{c.Handover > 0, "handovers"},
		{c.DelayTrace != nil, "delay trace"},
		{c.Loss > 0 && n.ECN, "marks in place of losses"},
		{c.MTU > 0 && c.MTU < ForLaw(c).PacketSize, "a smaller MTU"},
		{NetemLimitBinds(c), "netem's limit"},
	} {
		if f.present {
			names = append(names, f.name)
		}
	}
	return names
}

// ForLaw returns the link as its law sees it. The rate of a trace is its mean.
func ForLaw(c *Config) aqm.Link {
	l := aqm.Link{Rate: c.Rate, Delay: c.Delay, Buffer: c.Buffer, PacketSize: cmp.Or(c.PacketSize, 1500)}
	if c.Trace != nil {
		l.Rate = c.Trace.MeanRate()
	}
	return l
}
