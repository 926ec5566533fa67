package link

import (
	"math/rand/v2"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn"
	"github.com/weir/weir/internal/base/stat"
)

// Counters are a link's totals. Each packet offered is counted in exactly one
// of the first six.
type Counters struct {
	Delivered  int64
	Lost       int64 // at random, or in a fade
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

// A Packet is what a link knows of one.
type Packet struct {
	Size unit.Bytes
	ECN  ecn.Codepoint
	Flow uint64 // any number that tells its connection from others

	early bool // netem has excused it from the delay
}

// Link is one direction of a link. Its life begins at the first time that it is
// told, and time must not go back between calls.
//
// A first-in, first-out link knows the fate of a packet as soon as it is given to
// [Link.Offer]. One that [Link.Defers] knows only when the packet's turn comes.
type Link struct {
	Config   Config // to read; Set changes it
	Counters Counters

	random   *rand.Rand
	started  bool
	server   server
	queue    queue
	law      law
	qdisc    discipline // nil unless the law sees single packets
	deferred int        // the packets in qdisc
	delays   stat.Histogram

	policer     policer
	losses      lossChain
	netem       netemState
	lastArrival unit.Time

	// These follow the clock alone, so any traffic meets the same ones.
	fades     fades
	handovers handovers
	releases  releases
}

// New returns an idle link whose faults follow from seed.
func New(config Config, seed uint64) *Link {
	stream := func(n uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0x77656972+n)) }
	l := &Link{Config: config, random: stream(0)}
	l.fades.random, l.handovers.random, l.releases.random = stream(1), stream(2), stream(3)
	return l
}

// Set replaces the configuration. Packets that have been given a fate keep it, so
// a new rate applies once they have left. An unchanged law keeps its state.
func (l *Link) Set(now unit.Time, config Config) {
	l.advance(now)
	l.configure(now, config)
}

func (l *Link) configure(now unit.Time, config Config) {
	l.Config = config
	c := &l.Config
	l.losses.set(c)
	l.fades.set(now, c)
	l.handovers.set(now, c)
	l.server.set(now, c.Trace, l.handovers.rate(c))
	if restarted := l.law.set(now, c); restarted {
		l.replaceDiscipline(now)
	}
}

// advance brings the queue and the law up to now.
func (l *Link) advance(now unit.Time) {
	if !l.started {
		l.started, l.queue.at, l.server.freeAt = true, now, now
		l.configure(now, l.Config)
	}
	for l.handovers.next <= now {
		at := l.handovers.next
		l.run(at)
		l.handovers.jump(&l.Config)
		l.server.set(at, l.Config.Trace, l.handovers.rate(&l.Config))
	}
	l.run(now)
}

// run is advance for a time in which the rate does not jump.
func (l *Link) run(now unit.Time) {
	if l.qdisc != nil {
		l.serveDeferred(now)
	} else if l.law.due <= now {
		l.law.catchUp(now, &l.queue)
	}
	l.queue.advance(now)
}

// Offer gives the link a packet. A link that defers lets it go in turn, past its law.
func (l *Link) Offer(now unit.Time, p Packet) Fate {
	l.advance(now)
	if fate, settled := l.enter(now, &p); settled || !l.admit(now, p) {
		return fate
	}
	return l.transmit(now, now, p)
}

// enter applies all that comes before the queue, and reports whether that settled p's fate.
func (l *Link) enter(now unit.Time, p *Packet) (fate Fate, settled bool) {
	c, n := &l.Config, &l.Counters
	switch {
	case c.Down, now < l.handovers.outageEnd, c.DropECN && p.ECN != ecn.NotECT:
		n.Blocked++
	case c.MTU > 0 && p.Size > c.MTU:
		n.TooBig++
	case c.Police > 0 && !l.policer.conforms(now, c, *p):
		n.Overflowed++
	case c.Netem != nil:
		return l.enterNetem(now, p)
	default:
		return Fate{}, false
	}
	return Fate{}, true
}

// Backlog returns how much is waiting, not counting the packet being sent.
func (l *Link) Backlog(now unit.Time) unit.Bytes {
	l.advance(now)
	return l.queue.length
}

// admit reports whether the buffer and the law let a packet in.
func (l *Link) admit(now unit.Time, p Packet) bool {
	l.law.arrived += p.Size
	if l.overflows(now, p.Size) {
		l.Counters.Overflowed++
		return false
	}
	signal := &l.law.signal
	return p.ECN != ecn.NotECT || !signal.Drop || !l.chance(signal.Probability, &l.Counters.Dropped)
}

func (l *Link) overflows(now unit.Time, size unit.Bytes) bool {
	buffer := l.Config.Buffer
	return buffer > 0 && l.queue.length+size > buffer && l.server.freeAt > now
}

// transmit gives a packet that arrived at since the next turn on the wire.
func (l *Link) transmit(now, since unit.Time, p Packet) Fate {
	t := l.server.serve(now, p.Size)
	l.queue.add(t)
	wait := t.begin.Sub(since)
	l.delays.Add(wait, 1)
	l.Counters.MaxQueue = max(l.Counters.MaxQueue, wait)
	// What is lost on the wire has used the link.
	if l.fades.covers(t.end) {
		l.Counters.Lost++
		return Fate{}
	}
	if l.Config.Netem == nil && l.lose(&p) {
		return Fate{}
	}
	if p.early {
		return l.deliver(t.end, p)
	}
	return l.deliver(l.arrival(now, t), p)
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
