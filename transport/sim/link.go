package sim

import (
	"bytes"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn/aqm"
	"github.com/weir/weir/internal/base/timers"
	"github.com/weir/weir/internal/link"
)

// LinkConfig describes one direction of a link. The zero value is a link with no
// limit, delay or fault. Sizes include the IP header, and each probability applies
// to each packet independently.
type LinkConfig struct {
	// Rate is the link's capacity. Zero is unlimited.
	Rate unit.Rate
	// Trace, if not nil, is a recorded capacity that takes the place of Rate.
	// [ParseTrace] returns one.
	Trace *link.Trace
	// Delay is the one-way propagation delay.
	Delay time.Duration
	// Buffer is the most that the queue holds. Zero is unlimited.
	Buffer unit.Bytes
	// MTU is the size of the largest packet carried. Larger ones are dropped with
	// no ICMP error. Zero is unlimited.
	MTU unit.Bytes
	// Down drops every packet, as in an outage.
	Down bool

	// AQM is the law that marks or drops packets. The zero value is drop-tail.
	// The law does not run on a link whose rate is unlimited.
	AQM aqm.Algorithm
	// PacketSize is the size of a packet wherever the law or a [LinkUsage] measures
	// a queue in packets. Zero is 1500 bytes.
	PacketSize unit.Bytes

	// Loss is the probability that a packet is lost.
	Loss float64
	// Duplicate is the probability that a packet arrives twice.
	Duplicate float64
	// Corrupt is the probability that a packet arrives damaged.
	Corrupt float64
	// Reorder is the probability that a packet is delayed by ReorderDelay, so that
	// later packets can overtake it.
	Reorder float64
	// ReorderDelay is the extra delay of a reordered packet.
	ReorderDelay time.Duration

	// Jitter is the longest random delay that is added to a packet. It does not
	// reorder packets.
	Jitter time.Duration
	// Release, if not zero, makes the link hold packets and deliver them together
	// at this interval, as radio and cable links do.
	Release time.Duration
	// Police, if not zero, is the rate of a token-bucket policer, which drops
	// excess packets before they reach the queue.
	Police unit.Rate
	// PoliceBurst is the size of the policer's bucket.
	PoliceBurst unit.Bytes

	// Mark is the probability that an ECN-capable packet is marked CE.
	Mark float64
	// BleachECN clears the ECN field of every packet.
	BleachECN bool
	// DropECN drops every packet whose ECN field is set.
	DropECN bool

	// LossRun, if above 1, makes losses come in runs of that mean length (the
	// Gilbert-Elliott model). Loss is still the share of all packets that is lost.
	LossRun float64
	// Fade is the mean length of a spell in which every packet is lost.
	Fade time.Duration
	// FadeEvery is the mean time from the start of one fade to that of the next.
	FadeEvery time.Duration
	// JitterDistribution is empty, or "uniform", "normal", "pareto" or "paretonormal".
	// With one, Jitter is as in netem: it is to either side of Delay, and reorders packets.
	JitterDistribution link.Distribution
	// ReleaseJitter is the most that is added at random to each interval of Release.
	ReleaseJitter time.Duration
	// Handover, if not zero, is the time between jumps to a new rate and delay.
	Handover time.Duration
	// HandoverOutage is how long every packet is dropped after each jump.
	HandoverOutage time.Duration
	// HandoverRate, if not zero, is the lowest rate after a jump. Rate is the highest.
	HandoverRate unit.Rate
	// HandoverDelay is the most that a jump adds to Delay.
	HandoverDelay time.Duration
	// DelayTrace, if not nil, is a recorded delay. What it has above its least delay is
	// added to Delay. [ParseDelayTrace] returns one.
	DelayTrace *link.DelayTrace
	// PolicePerFlow gives each flow a policer of its own.
	PolicePerFlow bool
	// Netem is set by [ParseNetem], and holds what the other fields cannot say.
	Netem *link.Netem
}

// ParseNetem returns the link that Linux's netem makes of a line of tc's
// arguments, such as "delay 100ms 10ms loss 1% rate 50mbit".
func ParseNetem(line string) (LinkConfig, error) {
	config, err := link.ParseNetem(line)
	return LinkConfig(config), err
}

// ParseDelayTrace reads lines of a time and a delay, both in milliseconds, for LinkConfig.DelayTrace.
func ParseDelayTrace(text []byte) (*link.DelayTrace, error) {
	return link.ReadDelayTrace(bytes.NewReader(text))
}

// LinkCounters holds a link's totals. Its fields are:
//
//	Delivered  int64          packets that reached the far end
//	Lost       int64          packets lost at random, or in a fade
//	Overflowed int64          packets dropped by a full buffer or by the policer
//	Dropped    int64          packets dropped by the AQM law
//	TooBig     int64          packets larger than the MTU
//	Blocked    int64          packets dropped by an outage or by DropECN
//	Reordered  int64          packets delayed by ReorderDelay
//	Duplicated int64          packets that arrived twice
//	Corrupted  int64          packets that arrived damaged
//	Marked     int64          packets marked CE
//	Bleached   int64          packets whose ECN field was cleared
//	MaxQueue   time.Duration  the longest that a packet waited in the queue
type LinkCounters = link.Counters

// LinkMeter is a reading of a link at one moment. Its methods are:
//
//	Since(earlier LinkMeter) LinkUsage  what the link did between two readings
//	Counters() LinkCounters             the link's totals at this reading
type LinkMeter = link.Meter

// LinkUsage is what a link did between two readings. Its fields are:
//
//	Elapsed     time.Duration  the time between the readings
//	Carried     unit.Bytes     what the link transmitted
//	Capacity    unit.Bytes     what it could have transmitted; Carried at an unlimited rate
//	Utilization float64        the share of Capacity that was used
//	QueueMean   float64        the queue's mean length over time, in packets
//	QueueStdDev float64        the standard deviation of that length
//	QueueMax    float64        the longest queue since the link's previous reading
//	DelayMean   time.Duration  the mean time that admitted packets waited in the queue
//	DelayP95    time.Duration  the 95th percentile of that time, within 2%
//	DelayP99    time.Duration  the 99th percentile of that time, within 2%
//	Price       time.Duration  the AQM law's mean price over time
//	Probability float64        the AQM law's mean marking probability over time
//	Offered     int64          packets offered to the link
//	Dropped     int64          packets dropped by the buffer, the policer or the law
//	Lost        int64          packets lost at random
//	Marked      int64          packets marked CE
type LinkUsage = link.Usage

// Trace is the recorded capacity of a link.
type Trace = link.Trace

// ParseTrace reads a mahimahi trace, for LinkConfig.Trace.
func ParseTrace(text []byte) (*Trace, error) { return link.ParseTrace(text) }

// Link is one direction of a link, which any number of flows may share.
type Link struct {
	net   *Network
	model *link.Link
	timer timers.Timer[actor] // for the packets that the model has deferred
}

func (l *Link) wake() {
	l.model.Expire(l.net.now)
	l.arm()
}

func (l *Link) arm() { l.net.events.Set(&l.timer, l.model.Deadline()) }

// AddLink adds an idle link.
func (n *Network) AddLink(config LinkConfig) *Link {
	model := link.New(link.Config{}, n.random.Uint64())
	model.Set(n.now, link.Config(config)) // so that its meter starts now, and not at its first packet
	l := &Link{net: n, model: model}
	l.timer.Value = l
	return l
}

// Change edits the link's configuration. Packets already on it are not affected.
func (l *Link) Change(edit func(*LinkConfig)) {
	config := LinkConfig(l.model.Config)
	edit(&config)
	l.model.Set(l.net.now, link.Config(config))
}

// Meter takes a reading of the link.
func (l *Link) Meter() LinkMeter { return l.model.Meter(l.net.now) }

// Counters returns the link's totals.
func (l *Link) Counters() LinkCounters { return l.model.Counters }

// Backlog returns how much is waiting in the link's queue.
func (l *Link) Backlog() unit.Bytes { return l.model.Backlog(l.net.now) }
