package link

import "github.com/weir/weir/cc/unit"

// A Sample is a look at a link that something else runs, such as the kernel.
type Sample struct {
	// Backlog is what waits now, not counting the packet being sent.
	Backlog unit.Bytes

	// The rest is since the sample before.
	Sent unit.Bytes
	// Packets that were offered are Admitted, or else Overflowed, Dropped or Blocked.
	// Some that are admitted are later Lost or Marked.
	Admitted, Overflowed, Dropped, Blocked, Lost, Marked int64
}

// Sampled makes meters for a link that can only be looked at now and then. Its
// counts are exact, but it misses what the queue does between samples. The zero
// value is an empty link at time zero.
type Sampled struct {
	meter    Meter
	backlog  unit.Bytes
	capacity float64 // bytes
}

// Add takes in a sample of a link that has had this configuration since the last.
func (s *Sampled) Add(now unit.Time, config *Config, sample Sample) {
	m := &s.meter
	span := now.Sub(m.at)
	m.at, m.packet = now, ForLaw(config).PacketSize

	before, after := float64(s.backlog), float64(sample.Backlog)
	m.area += float64(span) * (before + after) / 2
	m.squares += float64(span) * (before*before + after*after) / 2
	m.peak, s.backlog = max(m.peak, sample.Backlog), sample.Backlog

	m.sent += float64(sample.Sent)
	if config.Rate > 0 {
		s.capacity += float64(config.Rate) / 8 * span.Seconds()
		m.delays.Add(config.Rate.Time(sample.Backlog), sample.Admitted)
	} else {
		s.capacity += float64(sample.Sent)
	}
	// Packets are counted whole as they leave, so an interval can seem to carry
	// more than it could. Idle time never shrinks, which keeps utilization within 1.
	m.unused = max(m.unused, s.capacity-m.sent)

	m.counters.Delivered += sample.Admitted - sample.Lost
	m.counters.Lost += sample.Lost
	m.counters.Overflowed += sample.Overflowed
	m.counters.Dropped += sample.Dropped
	m.counters.Marked += sample.Marked
	m.counters.Blocked += sample.Blocked
}

// Meter returns a reading as of the last sample.
func (s *Sampled) Meter() Meter {
	m := s.meter
	s.meter.peak = s.backlog
	return m
}
