package scenario

import (
	"errors"
	"fmt"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/link"
)

// checkPartners refuses a key that would do nothing by itself. Its partner may be zero, as in a sweep.
func (d *direction) checkPartners(t table) {
	for _, k := range [][3]string{{"loss_run", "loss", "1%"}, {"fade_every", "fade", "50ms"}, {"jitter_distribution", "jitter", "10ms"}} {
		if key, partner, example := k[0], k[1], k[2]; t.has(key) && !d.given[partner] {
			t.fail(key, "does nothing by itself: add a line such as %s = %q", partner, example)
		}
	}
}

func readLoss(t table, c *link.Config) {
	read(t, "loss", &c.Loss, parseProbability)
	read(t, "loss_run", &c.LossRun, parseRunLength)
	// Runs are at least one delivered packet apart.
	if c.LossRun > 1 && c.Loss < 1 && c.Loss > c.LossRun/(c.LossRun+1) {
		t.fail("loss_run", "runs of %g packets cannot add up to so much loss: make them at least %.3g long", c.LossRun, c.Loss/(1-c.Loss))
	}
	read(t, "fade", &c.Fade, ParseTime)
	read(t, "fade_every", &c.FadeEvery, ParseTime)
	if c.Fade > 0 && c.FadeEvery <= c.Fade {
		t.fail("fade", `needs a longer time from one fade to the next: add a line such as fade_every = "%v"`, 20*c.Fade)
	}
}

func parseRunLength(text string) (float64, error) {
	v, ok := packets(text, "")
	if bare, name, isNumber := split(text); isNumber && name == "" {
		v, ok = bare, true
	}
	if _, err := ParseTime(text); !ok && err == nil {
		return 0, errors.New("counts packets: for losses that last a time, use fade and fade_every")
	}
	if !ok || v < 1 || v > 1e9 {
		return 0, fmt.Errorf("must be a mean number of packets, 1 or more, such as 20, not %q", text)
	}
	return v, nil
}

func readJitter(t table, c *link.Config) {
	read(t, "jitter", &c.Jitter, ParseTime)
	read(t, "jitter_distribution", &c.JitterDistribution, func(text string) (link.Distribution, error) {
		if text == "none" {
			return "", nil
		}
		return link.ParseDistribution(text)
	})
	read(t, "release", &c.Release, ParseTime)
	read(t, "release_jitter", &c.ReleaseJitter, ParseTime)
}

func (b *builder) readHandover(t table, c *link.Config, rate unit.Rate) {
	read(t, "handover", &c.Handover, ParseTime)
	read(t, "handover_outage", &c.HandoverOutage, ParseTime)
	read(t, "handover_delay", &c.HandoverDelay, ParseTime)
	read(t, "handover_rate", &c.HandoverRate, b.parseRate)
	for _, key := range []string{"handover_outage", "handover_delay", "handover_rate"} {
		if t.has(key) && !t.has("handover") && c.Handover == 0 {
			t.fail(key, `needs to know how often handovers come: add a line such as handover = "15s"`)
		}
	}
	switch {
	case c.Handover == 0:
	case c.HandoverOutage >= c.Handover:
		t.fail("handover_outage", "leaves the link no time to work: it must be less than handover, %v", c.Handover)
	case c.HandoverRate > 0 && c.Trace != nil:
		t.fail("handover_rate", "cannot change the rate of a trace: remove one of them")
	case c.HandoverRate > rate && t.has("handover_rate"):
		t.fail("handover_rate", "is the lowest rate after a handover, so it must be at most rate, %v", rate)
	}
}
