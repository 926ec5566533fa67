package scenario

import (
	"strings"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
)

func withLink(keys string) (*Scenario, error) {
	variants, err := Parse("test", []byte("duration = '9s'\n[[flow]]\nrtt = '1ms'\n[[link]]\n"+keys))
	if err != nil {
		return nil, err
	}
	return variants[0].Scenario, nil
}

func TestANetemLineActsOnOneDirectionAndIsReplacedWhole(t *testing.T) {
	s, err := withLink("netem = 'delay 100ms 10ms loss gemodel 1% rate 50mbit limit 700'\nmtu = 1400\n[[change]]\nat = '1s'\nnetem = 'duplicate 1%'")
	if err != nil {
		t.Fatal(err)
	}
	there, back := s.Links[0].Forward, s.Links[0].Reverse
	if there.Rate != 50*unit.Mbit || there.Delay != 100*time.Millisecond || there.Buffer != 700*1500 || there.MTU != 1400 {
		t.Errorf("forward: %+v", there)
	}
	if back.Rate != deviceRate || back.Delay != 0 || back.Jitter != 0 || back.Loss != 0 || back.Netem != nil {
		t.Errorf("reverse: %+v", back)
	}
	if c := s.Changes[0].Forward; c.Rate != deviceRate || c.Delay+c.Jitter != 0 || c.Loss != 0 || c.Duplicate != 0.01 || c.Buffer != 1000*1500 || c.MTU != 1400 {
		t.Errorf("after the change: %+v", c)
	}
}

func TestKeysBesideANetemLineHoldBothWays(t *testing.T) {
	s, err := withLink("rate = '20Mbit'\ndelay = '5ms'\nnetem = 'loss 1%'\nreverse = { netem = 'delay 7ms' }")
	if err != nil {
		t.Fatal(err)
	}
	if l := s.Links[0]; l.Reverse.Rate != 20*unit.Mbit || l.Forward.Delay != 5*time.Millisecond || l.Reverse.Delay != 7*time.Millisecond || l.Forward.Netem.Shapes {
		t.Errorf("%+v", l)
	}
}

func TestALinksOwnKeysOutlastANetemLine(t *testing.T) {
	s, err := withLink(`rate = "20Mbit"
loss = "2%"
[[change]]
at = "1s"
netem = "rate 5mbit loss 0% limit 5"
[[change]]
at = "2s"
loss = "3%"
[[change]]
at = "3s"
netem = ""`)
	if err != nil {
		t.Fatal(err)
	}
	for i, want := range []struct {
		rate   unit.Rate
		loss   float64
		buffer unit.Bytes
	}{{5 * unit.Mbit, 0, 7500}, {5 * unit.Mbit, 0.03, 7500}, {20 * unit.Mbit, 0.03, 1_500_000}} {
		c := s.Changes[i]
		if f := c.Forward; f.Rate != want.rate || f.Loss != want.loss || f.Buffer != want.buffer || c.Reverse.Rate != 20*unit.Mbit || c.Reverse.Buffer != 150_000 {
			t.Errorf("change %d: %+v", i, c)
		}
	}
}

func TestATimeMayHavePartsButNotAJitter(t *testing.T) {
	for text, want := range map[string]time.Duration{"1m 30s": 90 * time.Second, "1s 500ms": 1500 * time.Millisecond, "1e3ms": time.Second} {
		if got, err := ParseTime(text); got != want {
			t.Errorf("%s: got %v, %v", text, got, err)
		}
	}
}

func TestMistakesInFaultsNameTheRemedy(t *testing.T) {
	for keys, want := range map[string]string{
		"delay = '100ms 10ms'":                     `netem = "delay 100ms 10ms"`,
		"delay = '100 ms 10 ms 25%'":               "jitter_distribution",
		"netem = 'rate 1mbit'":                     "only one of them",
		"netem = 'delay 1ms seed 4'":               "link1.netem: seed",
		"loss = '1%'\nloss_run = '50ms'":           "use fade",
		"loss = '1%'\nloss_run = 0.5":              "1 or more",
		"loss = '90%'\nloss_run = 2":               "at least 9 long",
		"delay = '100ms 500us'":                    "jitter_distribution",
		"loss_run = 20":                            `loss = "1%"`,
		"fade = '50ms'":                            "fade_every",
		"jitter_distribution = 'gauss'":            "choose from uniform, normal",
		"handover_delay = '5ms'":                   `handover = "15s"`,
		"handover = '1s'\nhandover_outage = '1s'":  "less than handover",
		"handover = '1s'\nhandover_rate = '9Gbit'": "lowest rate",
		"police_per_flow = true":                   "needs a policer",
		"delay_trace = 'absent'":                   "no such file",
	} {
		if _, err := withLink("rate = '10Mbit'\n" + keys); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", keys, err, want)
		}
	}
}
