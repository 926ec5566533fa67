package scenario

import (
	"slices"
	"strings"
	"time"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/internal/link"
)

const (
	defaultPacketSize = 1500
	defaultShape      = 1.2
	defaultPoints     = 500 // of a series, at most
	maxPoints         = 100_000
	maxSenders        = 100_000
)

var sections = []string{"link", "flow", "cross", "change"}

// builder turns a document into a Scenario.
type builder struct {
	*Scenario
	trace      func(path string) (*link.Trace, error)
	delayTrace func(path string) (*link.DelayTrace, error)
	links      []linkState
}

func (b *builder) build(root *node) (err error) {
	t := table{node: root, err: &err}
	// Each step relies on what the earlier ones have checked.
	for _, step := range []func(table){b.readTop, b.readLinks, b.readFlows, b.readCross, b.sizeBuffers, b.readChanges} {
		step(t)
		if err != nil {
			break
		}
	}
	return err
}

func (b *builder) readTop(t table) {
	t.allow(slices.Concat([]string{"description", "duration", "warmup", "interval", "seed", "packet_size"}, sections, []string{"sweep"})...)
	b.Seed, b.PacketSize = 1, defaultPacketSize
	read(t, "description", &b.Description, parseText)
	read(t, "seed", &b.Seed, parseSeed)
	read(t, "packet_size", &b.PacketSize, parsePacketSize)
	t.require("duration", `"60s", above the first table`)
	read(t, "duration", &b.Duration, parsePositiveTime)
	if read(t, "warmup", &b.Warmup, ParseTime) && b.Warmup >= b.Duration {
		t.fail("warmup", "%v leaves nothing to measure: it must be less than the duration, %v", b.Warmup, b.Duration)
	}
	b.Interval = roundUp(b.Duration / defaultPoints)
	if read(t, "interval", &b.Interval, parsePositiveTime) && b.Duration/b.Interval > maxPoints {
		t.fail("interval", "%v gives over %d points: make it at least %v", b.Interval, maxPoints, roundUp(b.Duration/maxPoints))
	}
}

// roundUp returns the least of 1, 2, 5, 10, 20, ... microseconds that is at least d.
func roundUp(d time.Duration) time.Duration {
	for decade := time.Microsecond; ; decade *= 10 {
		for _, step := range []time.Duration{decade, 2 * decade, 5 * decade} {
			if step >= d {
				return step
			}
		}
	}
}

// named returns the tables of a section that must have some, and their names.
func named(root table, section string) ([]table, []string) {
	tables := root.each(section)
	if len(tables) == 0 {
		root.fail(section, "missing: a scenario needs at least one [[%s]] table", section)
	}
	var names []string
	for i, t := range tables {
		name := entryName(section, i, t.node)
		read(t, "name", &name, parseName)
		if slices.Contains(names, name) {
			t.fail("name", "another %s is called %q: give each its own name", section, name)
		}
		names = append(names, name)
	}
	return tables, names
}

func (b *builder) readFlows(root table) {
	tables, names := named(root, "flow")
	senders := 0
	for i, t := range tables {
		f := b.readFlow(t, names[i])
		senders += f.Count
		if senders > maxSenders {
			t.fail("count", "makes %d senders in all: a scenario may have %d", senders, maxSenders)
		}
		b.Flows = append(b.Flows, f)
	}
}

func (b *builder) readFlow(t table, name string) Flow {
	t.allow("name", "count", "cc", "engine", "rtt", "lead", "path", "reverse", "limit", "start", "spread", "stop", "size", "short",
		"stall", "stall_length", "stall_gap")
	f := Flow{Name: name, Count: 1, CC: cc.Default, Route: b.readRoute(t)}
	read(t, "count", &f.Count, parseCount)
	readController(t, &f)
	read(t, "limit", &f.Limit, b.parseRate)
	read(t, "size", &f.Size, b.parseSize)
	read(t, "rtt", &f.RTT, ParseTime)
	if b.BaseRTT(f) == 0 {
		t.fail("rtt", `the flow has no delay: give it one, such as rtt = "50ms", or give its links a delay`)
	}
	if read(t, "lead", &f.Lead, ParseTime) && f.Lead > f.RTT {
		t.fail("lead", "is part of rtt, so it must be at most %v", f.RTT)
	}
	f.Start, f.Stop = b.readSpan(t)
	read(t, "spread", &f.Spread, ParseTime)
	f.Stall = readStall(t)
	if t.has("short") {
		f.Short = b.readShort(t.sub("short", `{ gap = "1s", mean_size = "100kB" }`))
		if f.Size > 0 {
			t.fail("size", "short transfers have random sizes: remove size, or short")
		}
	}
	return f
}

func (b *builder) readShort(t table) *Short {
	t.allow("gap", "mean_size", "shape")
	t.require("gap", `"1s"`)
	t.require("mean_size", `"100kB"`)
	s := &Short{Shape: defaultShape}
	read(t, "gap", &s.Gap, parsePositiveTime)
	read(t, "mean_size", &s.MeanSize, b.parseSize)
	read(t, "shape", &s.Shape, parseShape)
	return s
}

func (b *builder) readCross(root table) {
	for _, t := range root.each("cross") {
		t.allow("name", "path", "reverse", "rate", "start", "stop")
		t.require("rate", `"10Mbit"`)
		c := Cross{Route: b.readRoute(t)}
		read(t, "rate", &c.Rate, b.parseRate)
		c.Start, c.Stop = b.readSpan(t)
		b.Cross = append(b.Cross, c)
	}
}

// readSpan cuts times off at the end of the run, so that a scenario can be
// shortened by its duration alone.
func (b *builder) readSpan(t table) (start, stop time.Duration) {
	stop = b.Duration
	read(t, "start", &start, ParseTime)
	if read(t, "stop", &stop, ParseTime) && stop <= start {
		t.fail("stop", "must be after the start, %v", start)
	}
	return min(start, b.Duration), min(stop, b.Duration)
}

func (b *builder) readRoute(t table) (r Route) {
	read(t, "reverse", &r.Reverse, parseSwitch)
	for _, name := range b.linkNames(t, "path") {
		i := b.findLink(t, "path", name)
		if slices.Contains(r.Links, i) {
			t.fail("path", "crosses %q twice: name each link once", name)
		}
		r.Links = append(r.Links, i)
	}
	return r
}

// linkNames returns the one or more names at a key, which a scenario of one link may leave out.
func (b *builder) linkNames(t table, key string) []string {
	n := t.get(key)
	switch {
	case n == nil && len(b.Links) == 1:
		return b.allLinks()
	case n == nil || n.kind == tableKind || n.String() == "":
		t.fail(key, "must name a link: choose from %s", strings.Join(b.allLinks(), ", "))
		return nil
	}
	return strings.Split(n.String(), ",")
}

func (b *builder) findLink(t table, key, name string) int {
	i := slices.Index(b.allLinks(), strings.TrimSpace(name))
	if i < 0 {
		t.fail(key, "unknown link %q: %s", name, choices(name, b.allLinks()))
	}
	return max(i, 0)
}

func (b *builder) allLinks() []string {
	names := make([]string, len(b.Links))
	for i, l := range b.Links {
		names[i] = l.Name
	}
	return names
}
