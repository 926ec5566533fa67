package netem

import (
	"strings"
	"testing"

	"github.com/weir/weir/internal/link"
	"github.com/weir/weir/internal/study/scenario"
)

func parse(t *testing.T, text string) *scenario.Scenario {
	t.Helper()
	variants, err := scenario.Parse("test", []byte("duration = \"10min\"\n"+text))
	if err != nil {
		t.Fatal(err)
	}
	return variants[0].Scenario
}

const plain = `link = [{name = "core", rate = "10Mbit", loss = "1%", duplicate = "1%", mtu = 1500}]
	flow = [{rtt = "10ms"}]
`

func TestCheckNamesWhatNetemCannotDo(t *testing.T) {
	if what := inexpressible(parse(t, plain)); what != "" {
		t.Errorf("a plain link was refused for %s", what)
	}
	traced := parse(t, plain)
	traced.Links[0].Forward.Trace = new(link.Trace)
	delayTraced := parse(t, plain)
	delayTraced.Links[0].Reverse.DelayTrace = new(link.DelayTrace)
	change := func(keys string) *scenario.Scenario { return parse(t, plain+`change = [{at = "1s", `+keys+`}]`) }
	for want, s := range map[string]*scenario.Scenario{
		"trace":                               traced,
		"marking law":                         change(`aqm = "price"`),
		"random marking":                      change(`mark = "1%"`),
		"ECN fault":                           change(`reverse = {bleach_ecn = true}`),
		"reordering":                          change(`reorder = "1%", reorder_delay = "1ms"`),
		"fades":                               change(`fade = "10ms", fade_every = "1s"`),
		"handovers":                           change(`handover = "15s"`),
		"order-keeping jitter":                change(`jitter = "1ms"`),
		"jitter of over 2.1 s":                change(`jitter = "3s", jitter_distribution = "normal"`),
		"release at a fixed period":           change(`release = "1ms"`),
		"alpha, beta or max_burst":            change(`aqm = "pie:alpha=0.1"`),
		"change of qdisc":                     change(`aqm = "codel"`),
		"change of what bounds the queue":     change(`buffer = "9pkt", netem = "limit 2"`),
		"buffer or law beside the netem line": change(`buffer = "9pkt", netem = "delay 5ms reorder 5% rate 1mbit"`),
		"delay trace":                         delayTraced,
		"MTU":                                 change(`mtu = 1400`),
	} {
		if err := Check(s); err == nil || !strings.Contains(err.Error(), want+` of link "core": use --shaper builtin`) {
			t.Errorf("%s: got %v", want, err)
		}
	}
}
