package scenario

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn/aqm"
	"github.com/weir/weir/internal/link"
)

const leastDefaultBuffer = 100 // packets

// directionKeys describe one direction of a link.
var directionKeys = []string{
	"rate", "delay", "buffer", "aqm", "trace", "mtu", "down",
	"loss", "reorder", "reorder_delay", "duplicate", "corrupt", "mark", "bleach_ecn", "drop_ecn",
	"jitter", "release", "police", "police_burst", "police_per_flow",
	"loss_run", "fade", "fade_every", "jitter_distribution", "release_jitter", "delay_trace",
	"handover", "handover_outage", "handover_rate", "handover_delay", "netem",
}

// linkState is a link as the tables read so far have left it.
type linkState struct{ forward, reverse direction }

// A direction is what has been said of one way across a link.
type direction struct {
	keys  link.Config     // as the keys alone make it
	given map[string]bool // those keys; in reverse, they no longer follow the forward ones
	line  netemLine
}

// configs returns the two directions, each with its netem line laid over its keys.
func (l *linkState) configs() (forward, reverse link.Config) {
	sized := l.forward.given["buffer"]
	forward = l.forward.config(deviceRate, sized)
	return forward, l.reverse.config(max(deviceRate, forward.Rate), sized || l.reverse.given["buffer"])
}

func (b *builder) readLinks(root table) {
	tables, names := named(root, "link")
	for i, t := range tables {
		t.allow(slices.Concat([]string{"name"}, directionKeys, []string{"reverse"})...)
		if strings.Contains(names[i], ",") {
			t.fail("name", "must have no comma, which separates the links of a path")
		}
		if !t.has("trace") && !t.has("netem") {
			t.require("rate", `"100Mbit"`)
		}
		blank := link.Config{PacketSize: b.PacketSize}
		l := linkState{direction{keys: blank, given: map[string]bool{}}, direction{keys: blank, given: map[string]bool{}}}
		b.readLink(t, &l)
		forward, reverse := l.configs()
		b.links, b.Links = append(b.links, l), append(b.Links, Link{Name: names[i], Forward: forward, Reverse: reverse})
	}
}

func (b *builder) readLink(t table, l *linkState) {
	reverse := t.sub("reverse", `{ rate = "10Mbit" }`)
	reverse.allow(directionKeys...)
	l.forward.note(t)
	l.reverse.note(reverse)
	b.readDirection(t, &l.forward)
	l.mirror()
	b.readDirection(reverse, &l.reverse)
}

func (d *direction) note(t table) {
	for _, child := range t.children {
		d.given[child.key] = true
	}
}

// mirror makes the reverse direction like the forward one, except for its faults.
// A netem line is a qdisc, and so acts on one direction.
func (l *linkState) mirror() {
	from, to, own := &l.forward.keys, &l.reverse.keys, l.reverse.given
	if !own["rate"] && !own["trace"] {
		to.Rate = from.Rate
	}
	if !own["delay"] && !own["delay_trace"] {
		to.Delay = from.Delay
	}
	follow(own["buffer"], &to.Buffer, from.Buffer)
	follow(own["aqm"], &to.AQM, from.AQM)
	follow(own["down"], &to.Down, from.Down)
	follow(own["handover"], &to.Handover, from.Handover)
	follow(own["handover_outage"], &to.HandoverOutage, from.HandoverOutage)
}

func follow[T any](own bool, reverse *T, forward T) {
	if !own {
		*reverse = forward
	}
}

// readDirection changes what the table names, and leaves the rest.
func (b *builder) readDirection(t table, d *direction) {
	c := &d.keys
	d.line.read(t)
	if read(t, "rate", &c.Rate, b.parseCapacity) {
		c.Trace = nil
	}
	if read(t, "trace", &c.Trace, b.trace) && !t.has("rate") {
		c.Rate = c.Trace.MeanRate()
	}
	rate := d.config(deviceRate, true).Rate
	read(t, "buffer", &c.Buffer, func(text string) (unit.Bytes, error) { return b.parseBuffer(text, rate) })
	if read(t, "delay", &c.Delay, parseDelay) {
		c.DelayTrace = nil
	}
	if read(t, "delay_trace", &c.DelayTrace, b.delayTrace) && !t.has("delay") {
		c.Delay = c.DelayTrace.Least()
	}
	read(t, "aqm", &c.AQM, aqm.Parse)
	read(t, "mtu", &c.MTU, parsePacketSize)
	read(t, "down", &c.Down, parseSwitch)
	read(t, "duplicate", &c.Duplicate, parseProbability)
	read(t, "corrupt", &c.Corrupt, parseProbability)
	read(t, "mark", &c.Mark, parseProbability)
	read(t, "bleach_ecn", &c.BleachECN, parseSwitch)
	read(t, "drop_ecn", &c.DropECN, parseSwitch)
	readLoss(t, c)
	readJitter(t, c)
	b.readHandover(t, c, rate)
	d.checkPartners(t)
	read(t, "police", &c.Police, b.parseRate)
	read(t, "police_burst", &c.PoliceBurst, func(text string) (unit.Bytes, error) { return b.parseBuffer(text, c.Police) })
	if c.Police > 0 && c.PoliceBurst == 0 {
		t.fail("police", `needs to know how large a burst may be: add a line such as police_burst = "100ms"`)
	}
	if read(t, "police_per_flow", &c.PolicePerFlow, parseSwitch) && c.PolicePerFlow && c.Police == 0 {
		t.fail("police_per_flow", `needs a policer: add a line such as police = "100Mbit"`)
	}
	read(t, "reorder_delay", &c.ReorderDelay, ParseTime)
	read(t, "reorder", &c.Reorder, parseProbability)
	if c.Reorder > 0 && c.ReorderDelay == 0 {
		t.fail("reorder", `needs to know how late packets come: add a line such as reorder_delay = "5ms"`)
	}
}

// sizeBuffers gives each link that has no buffer one bandwidth-delay product.
func (b *builder) sizeBuffers(table) {
	for i := range b.links {
		var longest time.Duration
		for _, f := range b.Flows {
			if slices.Contains(f.Links, i) {
				longest = max(longest, b.BaseRTT(f))
			}
		}
		l := &b.links[i]
		l.forward.keys.Buffer = cmp.Or(l.forward.keys.Buffer, max(b.Links[i].Forward.Rate.In(longest), leastDefaultBuffer*b.PacketSize))
		l.mirror()
		b.Links[i].Forward, b.Links[i].Reverse = l.configs()
	}
}

func (b *builder) readChanges(root table) {
	type timed struct {
		table
		at time.Duration
	}
	var changes []timed
	for _, t := range root.each("change") {
		t.allow(slices.Concat([]string{"name", "at", "link"}, directionKeys, []string{"reverse"})...)
		t.require("at", `"30s"`)
		c := timed{table: t}
		read(t, "at", &c.at, ParseTime)
		changes = append(changes, c)
	}
	// Each change builds on the one before it in time.
	slices.SortStableFunc(changes, func(x, y timed) int { return cmp.Compare(x.at, y.at) })
	for _, c := range changes {
		for _, name := range b.linkNames(c.table, "link") {
			i := b.findLink(c.table, "link", name)
			l := &b.links[i]
			b.readLink(c.table, l)
			if c.at < b.Duration {
				forward, reverse := l.configs()
				b.Changes = append(b.Changes, Change{At: c.at, Link: i, Forward: forward, Reverse: reverse})
			}
		}
	}
}
