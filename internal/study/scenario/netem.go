package scenario

import (
	"cmp"
	"slices"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/link"
)

// deviceRate is that of a link which has a netem line and no rate: netem sits on some device.
const deviceRate = unit.Gbit

// A netemSetting is a part of a link that both an option of netem and some keys can set.
type netemSetting struct {
	options, keys []string
	copy          func(to, from *link.Config)
}

var netemSettings = []netemSetting{
	{[]string{"rate"}, []string{"rate", "trace"}, func(to, from *link.Config) {
		to.Rate, to.Trace, to.Netem.Shapes = from.Rate, nil, from.Netem.Shapes
	}},
	{[]string{"delay", "latency"}, []string{"delay", "delay_trace"}, func(to, from *link.Config) {
		to.Delay, to.DelayTrace = from.Delay, nil
		if from.Jitter > 0 {
			to.Jitter, to.JitterDistribution = from.Jitter, from.JitterDistribution
		}
	}},
	{[]string{"loss", "drop"}, []string{"loss", "loss_run"}, func(to, from *link.Config) {
		to.Loss, to.LossRun = from.Loss, 0
		to.Netem.LossModel, to.Netem.LossCorrelation = from.Netem.LossModel, from.Netem.LossCorrelation
	}},
	{[]string{"duplicate"}, []string{"duplicate"}, func(to, from *link.Config) { to.Duplicate = from.Duplicate }},
	{[]string{"corrupt"}, []string{"corrupt"}, func(to, from *link.Config) { to.Corrupt = from.Corrupt }},
	{[]string{"slot"}, []string{"release", "release_jitter"}, func(to, from *link.Config) {
		to.Release, to.ReleaseJitter = from.Release, from.ReleaseJitter
	}},
}

// A netemLine is the line in force on a direction, if there is one.
type netemLine struct {
	link.Config
	settings []netemSetting // those that it makes, and that no later key has taken over
}

// read lets a table's line replace the whole of the last, as `tc qdisc replace` would.
func (n *netemLine) read(t table) {
	fresh := read(t, "netem", &n.Config, link.ParseNetem)
	if fresh {
		n.settings = slices.DeleteFunc(slices.Clone(netemSettings), func(s netemSetting) bool {
			return !slices.ContainsFunc(s.options, func(option string) bool { return slices.Contains(n.Netem.Options, option) })
		})
	}
	clash := func(keys ...string) bool {
		i := slices.IndexFunc(keys, t.has)
		if i >= 0 && fresh {
			t.fail(keys[i], "is also set by the netem line: give it in only one of them")
		}
		return i >= 0
	}
	n.settings = slices.DeleteFunc(n.settings, func(s netemSetting) bool { return clash(s.keys...) })
	if n.Jitter > 0 && clash("jitter", "jitter_distribution") {
		n.Jitter = 0
	}
}

// config lays the line over the keys. Unless the buffer was sized, only netem's own limit holds.
func (d *direction) config(otherwise unit.Rate, sized bool) link.Config {
	c := d.keys
	if d.line.Netem != nil {
		own := *d.line.Netem
		own.Shapes, own.LossModel, own.LossCorrelation = false, link.IndependentLoss, 0
		c.Netem = &own
		for _, s := range d.line.settings {
			s.copy(&c, &d.line.Config)
		}
		if !sized {
			c.Buffer = unit.Bytes(own.Limit) * c.PacketSize
		}
	}
	c.Rate = cmp.Or(c.Rate, otherwise)
	return c
}
