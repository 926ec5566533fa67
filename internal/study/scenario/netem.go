package scenario

import (
	"cmp"
	"slices"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/link"
)

// deviceRate is that of a link which has a netem line and no rate: netem sits on some device.
const deviceRate = unit.Gbit

// netemSettings are the parts of a link that a netem line can set, with the keys that set them too.
var netemSettings = []struct {
	keys []string
	in   func(*link.Config) bool
	copy func(to, from *link.Config)
}{
	{
		[]string{"rate", "trace"},
		func(c *link.Config) bool { return c.Rate > 0 },
		func(to, from *link.Config) { to.Rate, to.Trace = from.Rate, nil },
	}, {
		[]string{"delay", "delay_trace"},
		func(c *link.Config) bool { return c.Delay > 0 },
		func(to, from *link.Config) { to.Delay, to.DelayTrace = from.Delay, nil },
	}, {
		[]string{"jitter", "jitter_distribution"},
		func(c *link.Config) bool { return c.Jitter > 0 },
		func(to, from *link.Config) { to.Jitter, to.JitterDistribution = from.Jitter, from.JitterDistribution },
	}, {
		[]string{"loss", "loss_run"},
		func(c *link.Config) bool { return c.Loss > 0 },
		func(to, from *link.Config) { to.Loss, to.LossRun = from.Loss, 0 },
	}, {
		[]string{"duplicate"},
		func(c *link.Config) bool { return c.Duplicate > 0 },
		func(to, from *link.Config) { to.Duplicate = from.Duplicate },
	}, {
		[]string{"corrupt"},
		func(c *link.Config) bool { return c.Corrupt > 0 },
		func(to, from *link.Config) { to.Corrupt = from.Corrupt },
	}, {
		[]string{"release", "release_jitter"},
		func(c *link.Config) bool { return c.Release+c.ReleaseJitter > 0 },
		func(to, from *link.Config) { to.Release, to.ReleaseJitter = from.Release, from.ReleaseJitter },
	},
}

// readNetem lets a table's netem line replace the one that c had, as `tc qdisc
// replace` would. byNetem has the keys that the line in force stands for.
func (b *builder) readNetem(t table, c *link.Config, byNetem *[]string) {
	var line link.Config
	if !read(t, "netem", &line, link.ParseNetem) {
		return
	}
	earlier := *byNetem
	*byNetem = nil
	for _, s := range netemSettings {
		if s.in(&line) {
			*byNetem = append(*byNetem, s.keys...)
		}
		if s.in(&line) || slices.Contains(earlier, s.keys[0]) {
			s.copy(c, &line)
		}
	}
	for _, key := range *byNetem {
		if t.has(key) {
			t.fail(key, "is also set by the netem line: give it in only one of them")
		}
	}
	// Unless a buffer is given, only netem's own limit holds.
	if c.Buffer == 0 || c.Netem != nil && c.Buffer == b.roomFor(c.Netem) {
		c.Buffer = b.roomFor(line.Netem)
	}
	c.Netem, c.Rate = line.Netem, cmp.Or(c.Rate, deviceRate)
}

func (b *builder) roomFor(n *link.Netem) unit.Bytes { return unit.Bytes(n.Limit) * b.PacketSize }
