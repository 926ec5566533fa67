package link

import (
	"cmp"
	"math/rand/v2"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn"
	"github.com/weir/weir/ecn/aqm"
	"github.com/weir/weir/internal/base/stat"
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
}

// ForLaw returns the link as its law sees it. The rate of a trace is its mean.
func ForLaw(c *Config) aqm.Link {
	l := aqm.Link{Rate: c.Rate, Delay: c.Delay, Buffer: c.Buffer, PacketSize: cmp.Or(c.PacketSize, 1500)}
	if c.Trace != nil {
		l.Rate = c.Trace.MeanRate()
	}
	return l
}

// Counters are a link's totals. Each packet offered is counted in exactly one
// of the first six.
type Counters struct {
	Delivered  int64
	Lost       int64 // at random
	Overflowed int64 // at the queue or the policer
	Dropped    int64 // by the law
	TooBig     int64
	Blocked    int64 // by an outage, or for using ECN

	Reordered, Duplicated, Corrupted, Marked, Bleached int64

	MaxQueue time.Duration // the longest that a packet waited
}

// Fate is what a link does with a packet.
type Fate struct {
	Copies  int // that arrive: none, one or two
	At      unit.Time
	ECN     ecn.Codepoint
	Corrupt bool
}

// Link is one direction of a link. Since it serves packets in order, it knows
// the fate of each as soon as it is offered. Its life begins at the first time
// that it is told, and time must not go back between calls.
type Link struct {
	Config   Config // to read; Set changes it
	Counters Counters

	random  *rand.Rand
	started bool
	server  server
	queue   queue
	law     law
	delays  stat.Histogram

	policedUntil unit.Time // when the policer's bucket will be full
	lastArrival  unit.Time
}

// New returns an idle link whose faults follow from seed.
func New(config Config, seed uint64) *Link {
	return &Link{Config: config, random: rand.New(rand.NewPCG(seed, 0x77656972))}
}

// Set replaces the configuration. Packets already queued keep their fate, so a
// new rate applies once they have left. An unchanged law keeps its state.
func (l *Link) Set(now unit.Time, config Config) {
	l.advance(now)
	l.server.set(now, &config)
	l.law.set(now, &config)
	l.Config = config
}

// advance brings the queue and the law up to now.
func (l *Link) advance(now unit.Time) {
	if !l.started {
		l.started, l.queue.at, l.server.freeAt = true, now, now
		l.server.set(now, &l.Config)
		l.law.set(now, &l.Config)
	}
	if l.law.due <= now {
		l.law.catchUp(now, &l.queue)
	}
	l.queue.advance(now)
}

// Offer gives the link a packet.
func (l *Link) Offer(now unit.Time, size unit.Bytes, mark ecn.Codepoint) Fate {
	l.advance(now)
	c, n := &l.Config, &l.Counters
	switch {
	case c.Down, c.DropECN && mark != ecn.NotECT:
		n.Blocked++
	case c.MTU > 0 && size > c.MTU:
		n.TooBig++
	case c.Police > 0 && !l.conforms(now, size):
		n.Overflowed++
	case l.admit(now, size, mark):
		sent := l.enqueue(now, size)
		if l.chance(c.Loss, &n.Lost) { // on the wire, so it has used the link
			break
		}
		n.Delivered++
		return l.impair(Fate{Copies: 1, At: sent.Add(c.Delay), ECN: mark})
	}
	return Fate{}
}

// Backlog returns how much is waiting, not counting the packet being sent.
func (l *Link) Backlog(now unit.Time) unit.Bytes {
	l.advance(now)
	return l.queue.length
}

// conforms is a token bucket, kept as the time at which it will be full.
func (l *Link) conforms(now unit.Time, size unit.Bytes) bool {
	c := &l.Config
	full := max(l.policedUntil, now).Add(c.Police.Time(size))
	if full.Sub(now) > c.Police.Time(max(c.PoliceBurst, size)) {
		return false
	}
	l.policedUntil = full
	return true
}

// admit reports whether the buffer and the law let a packet in.
func (l *Link) admit(now unit.Time, size unit.Bytes, mark ecn.Codepoint) bool {
	l.law.arrived += size
	if buffer := l.Config.Buffer; buffer > 0 && l.queue.length+size > buffer && l.server.freeAt > now {
		l.Counters.Overflowed++
		return false
	}
	signal := &l.law.signal
	return mark != ecn.NotECT || !signal.Drop || !l.chance(signal.Probability, &l.Counters.Dropped)
}

// enqueue returns when the packet will have been sent.
func (l *Link) enqueue(now unit.Time, size unit.Bytes) unit.Time {
	t := l.server.serve(now, size)
	l.queue.add(t)
	wait := t.begin.Sub(now)
	l.delays.Add(wait, 1)
	l.Counters.MaxQueue = max(l.Counters.MaxQueue, wait)
	return t.end
}

func (l *Link) impair(f Fate) Fate {
	c, n := &l.Config, &l.Counters
	if c.Jitter > 0 {
		f.At = max(f.At.Add(time.Duration(l.random.Int64N(int64(c.Jitter)))), l.lastArrival)
		l.lastArrival = f.At
	}
	if period := unit.Time(c.Release); period > 0 {
		f.At += period - f.At%period
	}
	if l.chance(c.Reorder, &n.Reordered) {
		f.At = f.At.Add(c.ReorderDelay)
	}
	if l.chance(c.Duplicate, &n.Duplicated) {
		f.Copies++
	}
	f.Corrupt = l.chance(c.Corrupt, &n.Corrupted)
	switch {
	case f.ECN == ecn.NotECT:
	case c.BleachECN:
		f.ECN = ecn.NotECT
		n.Bleached++
	case l.chance(c.Mark, &n.Marked), l.chance(l.law.signal.Probability, &n.Marked):
		f.ECN = ecn.CE
	case l.law.signal.Count && f.ECN == ecn.ECT0 && l.random.Uint64()&1 == 0:
		f.ECN = ecn.ECT1
	}
	return f
}

// chance reports, and counts, an event of probability p.
func (l *Link) chance(p float64, count *int64) bool {
	if p <= 0 || l.random.Float64() >= p {
		return false
	}
	*count++
	return true
}

// Damage flips one bit of a packet whose fate is to be corrupt.
func (l *Link) Damage(packet []byte) {
	if len(packet) > 0 {
		bit := l.random.IntN(8 * len(packet))
		packet[bit/8] ^= 1 << (bit % 8)
	}
}
