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
type linkState struct {
	forward, reverse link.Config
	// own has the keys that were given for the reverse direction, which no
	// longer follow the forward one.
	own map[string]bool
	// byNetem has the keys for which each direction's netem line stands.
	byNetem [2][]string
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
		l := linkState{forward: blank, reverse: blank, own: map[string]bool{}}
		b.readLink(t, &l)
		b.links = append(b.links, l)
		b.Links = append(b.Links, Link{Name: names[i], Forward: l.forward, Reverse: l.reverse})
	}
}

func (b *builder) readLink(t table, l *linkState) {
	b.readNetem(t, &l.forward, &l.byNetem[0])
	b.readDirection(t, &l.forward)
	reverse := t.sub("reverse", `{ rate = "10Mbit" }`)
	reverse.allow(directionKeys...)
	for _, child := range reverse.children {
		l.own[child.key] = true
	}
	l.mirror()
	b.readNetem(reverse, &l.reverse, &l.byNetem[1])
	b.readDirection(reverse, &l.reverse)
}

// mirror makes the reverse direction like the forward one, but for its faults.
func (l *linkState) mirror() {
	// A netem line is a qdisc, which acts on one direction.
	own := func(key string) bool { return l.own[key] || slices.Contains(l.byNetem[1], key) }
	switch {
	case own("rate"), own("trace"):
	case slices.Contains(l.byNetem[0], "rate"):
		l.reverse.Rate = cmp.Or(l.reverse.Rate, max(deviceRate, l.forward.Rate))
	default:
		l.reverse.Rate = l.forward.Rate
	}
	if !own("delay") && !own("delay_trace") && !slices.Contains(l.byNetem[0], "delay") {
		l.reverse.Delay = l.forward.Delay
	}
	if !own("handover") && !own("handover_outage") {
		l.reverse.Handover, l.reverse.HandoverOutage = l.forward.Handover, l.forward.HandoverOutage
	}
	if !own("buffer") && !own("netem") {
		l.reverse.Buffer = l.forward.Buffer
	}
	if !l.own["aqm"] {
		l.reverse.AQM = l.forward.AQM
	}
	if !l.own["down"] {
		l.reverse.Down = l.forward.Down
	}
}

// readDirection changes what the table names, and leaves the rest.
func (b *builder) readDirection(t table, c *link.Config) {
	if read(t, "rate", &c.Rate, b.parseCapacity) {
		c.Trace = nil
	}
	if read(t, "trace", &c.Trace, b.trace) && !t.has("rate") {
		c.Rate = c.Trace.MeanRate()
	}
	read(t, "buffer", &c.Buffer, func(text string) (unit.Bytes, error) { return b.parseBuffer(text, c.Rate) })
	if read(t, "delay", &c.Delay, ParseTime) {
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
	b.readHandover(t, c)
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
		l.forward.Buffer = cmp.Or(l.forward.Buffer, max(l.forward.Rate.In(longest), leastDefaultBuffer*b.PacketSize))
		l.mirror()
		b.Links[i].Forward, b.Links[i].Reverse = l.forward, l.reverse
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
				b.Changes = append(b.Changes, Change{At: c.at, Link: i, Forward: l.forward, Reverse: l.reverse})
			}
		}
	}
}
