package scenario

import (
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/weir/weir/cc/unit"
)

const ms = time.Millisecond

const sample = `duration = "60s"
packet_size = 1000

[[link]]
name = "core"
rate = "100Mbit"
aqm = "red"
loss = "0.1%"

[[flow]]
name = "long"
cc = "fast:alpha=50"
rtt = "200ms"
`

func parse(t *testing.T, text string, set ...string) []Variant {
	t.Helper()
	variants, err := Parse("s.toml", []byte(text), overrides(t, set)...)
	if err != nil {
		t.Fatal(err)
	}
	return variants
}

func overrides(t *testing.T, set []string) (list []Override) {
	t.Helper()
	for _, text := range set {
		o, err := ParseOverride(text)
		if err != nil {
			t.Fatal(err)
		}
		list = append(list, o)
	}
	return list
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

func TestDefaults(t *testing.T) {
	s := parse(t, sample)[0]
	equal(t, "name", s.Name, "s")
	equal(t, "interval", s.Interval, 200*ms)
	equal(t, "flow", s.Flows[0], Flow{Name: "long", Count: 1, CC: "fast:alpha=50", Route: Route{Links: []int{0}}, RTT: 200 * ms, Stop: time.Minute})
	l := s.Links[0]
	equal(t, "buffers", []unit.Bytes{l.Forward.Buffer, l.Reverse.Buffer}, []unit.Bytes{2500 * unit.KB, 2500 * unit.KB})
	equal(t, "reverse rate", l.Reverse.Rate, 100*unit.Mbit)
	equal(t, "reverse law", l.Reverse.AQM.Name, "red")
	equal(t, "losses", []float64{l.Forward.Loss, l.Reverse.Loss}, []float64{0.001, 0})
	equal(t, "least buffer", parse(t, sample, "flow.long.rtt=1ms")[0].Links[0].Forward.Buffer, 100*unit.KB)
}

func TestSpellings(t *testing.T) {
	for _, text := range []string{"100Mbit", "100 Mbps", "0.1gbit/s", "12.5MB/s", "12500pkt/s", "12_500 packets/sec", "12500pps"} {
		equal(t, text, parse(t, sample, "link.core.rate="+text)[0].Links[0].Forward.Rate, 100*unit.Mbit)
	}
	for _, text := range []string{"500pkt", "500 Packets", "500p", "0.5MB", "500 kB", "40ms", "0.04 s"} {
		equal(t, text, parse(t, sample, "link.core.buffer="+text)[0].Links[0].Forward.Buffer, 500*unit.KB)
	}
	for _, text := range []string{"90s", "1m30s", "1.5 min", "90 seconds", "90000 MS", "9e4msec", "90\u00a0s"} {
		equal(t, text, parse(t, sample, "duration="+text)[0].Duration, 90*time.Second)
	}
	for _, text := range []string{"2%", "2 %", "0.02", "2e-2"} {
		equal(t, text, parse(t, sample, "link.core.loss="+text)[0].Links[0].Forward.Loss, 0.02)
	}
}

func TestEncodings(t *testing.T) {
	windows := "\uFEFF" + strings.ReplaceAll(sample, "\n", "\r\n")
	wide, _ := binary.Append(nil, binary.LittleEndian, utf16.Encode([]rune(windows)))
	for _, text := range []string{windows, string(wide), strings.ReplaceAll(sample, " ", "\u00a0")} {
		equal(t, "flows", parse(t, text)[0].Flows, parse(t, sample)[0].Flows)
	}
}

func TestChangesBuildOnEachOtherInTime(t *testing.T) {
	s := parse(t, sample+`
[[link]]
name = "edge"
rate = "1Gbit"
[link.reverse]
rate = "5Mbit"

[[change]]
at = "20s"
link = "edge"
delay = "3ms"

[[change]]
at = "10s"
link = "edge"
rate = "500Mbit"

[[change]]
at = "60s"
link = "core"
down = true
`, "flow.long.path=edge,core")[0]
	equal(t, "path", s.Flows[0].Links, []int{1, 0})
	equal(t, "changes", len(s.Changes), 2)
	last := s.Changes[1]
	equal(t, "rates", []unit.Rate{last.Forward.Rate, last.Reverse.Rate}, []unit.Rate{500 * unit.Mbit, 5 * unit.Mbit})
	equal(t, "delays", []time.Duration{s.Changes[0].Forward.Delay, last.Forward.Delay, last.Reverse.Delay}, []time.Duration{0, 3 * ms, 3 * ms})
	equal(t, "buffer", last.Forward.Buffer, s.Links[1].Forward.Buffer)
}

func TestTraceIsBesideTheFile(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{"s.toml": strings.Replace(sample, `rate = "100Mbit"`, `trace = "up"`, 1), "up": "1\n2\n"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	variants, err := Load(t.Context(), filepath.Join(dir, "s.toml"))
	if err != nil {
		t.Fatal(err)
	}
	l := variants[0].Links[0]
	if l.Forward.Trace == nil || l.Reverse.Trace != nil || l.Reverse.Rate != 12*unit.Mbit {
		t.Errorf("got %+v", l)
	}
}

const swept = sample + `
[sweep]
"flow.*.cc.gamma" = [0.1, 0.2]
link.core.rate = ["1Mbit", "2Mbit"]
`

func labels(variants []Variant) (list []string) {
	for _, v := range variants {
		list = append(list, v.Label())
	}
	return list
}

func TestSweep(t *testing.T) {
	variants := parse(t, swept)
	equal(t, "labels", labels(variants), []string{
		"flow.*.cc.gamma=0.1 link.core.rate=1Mbit", "flow.*.cc.gamma=0.1 link.core.rate=2Mbit",
		"flow.*.cc.gamma=0.2 link.core.rate=1Mbit", "flow.*.cc.gamma=0.2 link.core.rate=2Mbit",
	})
	equal(t, "cc", variants[2].Flows[0].CC, "fast:alpha=50,gamma=0.2")
	equal(t, "rate", variants[1].Links[0].Reverse.Rate, 2*unit.Mbit)

	variants = parse(t, swept, "link.*.rate=3Mbit", "flow.1.cc=fast:gamma=0.5")
	equal(t, "labels after an override", labels(variants), []string{"flow.*.cc.gamma=0.1", "flow.*.cc.gamma=0.2"})
	equal(t, "cc after an override", variants[0].Flows[0].CC, "fast:gamma=0.1")

	variants = parse(t, sample+`[sweep]
law = [{ "flow.*.cc" = "reno", "link.*.aqm" = "pi" }, { "flow.*.cc" = "primal-dual", "link.*.aqm" = "price" }]`)
	equal(t, "keys that move together", labels(variants), []string{"flow.*.cc=reno link.*.aqm=pi", "flow.*.cc=primal-dual link.*.aqm=price"})
}

func TestEngines(t *testing.T) {
	for set, want := range map[string][3]string{
		"engine=weir":               {"weir", "fast:alpha=50", "fast:alpha=50"},
		"engine= TCP":               {"tcp", "tcp:fast:alpha=50", "fast:alpha=50"},
		"cc=tcp:reno":               {"tcp", "tcp:reno", "reno"},
		"cc=tcp:reno;engine=tcp":    {"tcp", "tcp:reno", "reno"},
		"cc=TCP: fast;cc.gamma=0.1": {"tcp", "tcp:fast:gamma=0.1", "fast:gamma=0.1"},
		"cc=kernel:bbr":             {"kernel", "kernel:bbr", "bbr"},
	} {
		f := parse(t, sample, strings.Split("flow.long."+strings.ReplaceAll(set, ";", ";flow.long."), ";")...)[0].Flows[0]
		equal(t, set, [3]string{string(f.Engine()), f.CC, f.Controller()}, want)
	}
}

func TestStalls(t *testing.T) {
	for set, want := range map[string]Stall{
		"stall=sender":                 {Sender: true, Length: defaultStallLength, Gap: defaultStallGap},
		"stall=Receiver;stall_gap=1s":  {Receiver: true, Length: defaultStallLength, Gap: time.Second},
		"stall=both;stall_length=20ms": {Sender: true, Receiver: true, Length: 20 * ms, Gap: defaultStallGap},
		"stall=none;stall_length=20ms": {},
	} {
		f := parse(t, sample, strings.Split("flow.long."+strings.ReplaceAll(set, ";", ";flow.long."), ";")...)[0].Flows[0]
		equal(t, set, f.Stall, want)
	}
}

func TestMistakes(t *testing.T) {
	for _, c := range []struct{ from, to, want string }{
		{`rate =`, `rat =`, `s.toml:6: link.core.rat: unknown key: did you mean "rate"?`},
		{`[[flow]]`, `[[flows]]`, `s.toml:10: flows: unknown key: did you mean "flow"?`},
		{`[[flow]]`, `[flow]`, `s.toml:10: flow: must be a list of tables: head each with [[flow]]`},
		{`duration = "60s"`, ``, `s.toml:1: duration: missing`},
		{`rate = "100Mbit"`, ``, `s.toml:4: link.core.rate: missing`},
		{`rtt = "200ms"`, ``, `s.toml:10: flow.long.rtt: the flow has no delay`},
		{`"100Mbit"`, `100Mbit`, `s.toml:6: rate: not valid TOML: put text and units in straight quotes, as "100Mbit"`},
		{`"100Mbit"`, `“100Mbit”`, `s.toml:6: rate: not valid TOML: put text and units in straight quotes, as "100Mbit"`},
		{`"100Mbit"`, `"100M"`, `s.toml:6: link.core.rate: the rate "100M" is ambiguous`},
		{`"100Mbit"`, `["1Mbit"]`, `s.toml:6: link.core.rate: must be a single value, not a list`},
		{`"100Mbit"`, `0`, `s.toml:6: link.core.rate: must be above zero`},
		{`"60s"`, `60`, `s.toml:1: duration: the time 60 is ambiguous`},
		{`"200ms"`, `"-1s"`, `s.toml:13: flow.long.rtt: "-1s" is not a time`},
		{`"0.1%"`, `1`, `s.toml:8: link.core.loss: 1 is ambiguous`},
		{`"0.1%"`, `"101%"`, `s.toml:8: link.core.loss: "101%" is not a probability`},
		{`aqm = "red"`, `buffer = 500`, `s.toml:7: link.core.buffer: the buffer "500" is ambiguous`},
		{`aqm = "red"`, `buffer = "2M"`, `s.toml:7: link.core.buffer: the buffer "2M" is ambiguous`},
		{`aqm = "red"`, `buffer = "2Mb"`, `s.toml:7: link.core.buffer: the size "2Mb" is ambiguous`},
		{`aqm = "red"`, `trace = "absent"`, `s.toml:7: link.core.trace: open absent: no such file`},
		{`aqm = "red"`, `rate = "1Gbit"`, `s.toml:7: rate: not valid TOML: key rate is already defined`},
		{`"red"`, `"blue"`, `s.toml:7: link.core.aqm: unknown`},
		{`alpha=50`, `alfa=50`, `s.toml:12: flow.long.cc: controller fast has no parameter "alfa"`},
		{`cc = "fast:alpha=50"`, `path = ["cor"]`, `s.toml:12: flow.long.path: unknown link "cor": did you mean "core"?`},
		{`cc = "fast:alpha=50"`, `engine = "tpc"`, `s.toml:12: flow.long.engine: unknown engine "tpc": did you mean "tcp"?`},
		{`cc = "fast:alpha=50"`, `engine = "kernel"`, `s.toml:12: flow.long.engine: the kernel's TCP is chosen by its controller`},
		{`"fast:alpha=50"`, "'kernel:bbr'\nengine = 'tcp'", `s.toml:13: flow.long.engine: kernel:bbr runs only in the kernel's own TCP`},
		{`"fast:alpha=50"`, "'tcp:fast'\nengine = 'weir'", `s.toml:13: flow.long.engine: tcp:fast names another engine`},
		{`fast:alpha=50`, `tcp:kernel:bbr`, `s.toml:12: flow.long.cc: kernel:bbr runs only in the kernel's own TCP`},
		{`fast:alpha=50`, `tcp:westwood`, `s.toml:12: flow.long.cc: unknown controller "westwood"`},
		{`fast:alpha=50`, `tcp`, `s.toml:12: flow.long.cc: "tcp" is an engine: add a controller`},
		{`cc = "fast:alpha=50"`, `count = 1.5`, `s.toml:12: flow.long.count: must be a whole number`},
		{`cc = "fast:alpha=50"`, `short = { gap = "1s", mean_size = "1kB", shape = 1 }`, `s.toml:12: flow.long.short.shape: must be a number above 1`},
		{`cc = "fast:alpha=50"`, `stall = "reciever"`, `s.toml:12: flow.long.stall: "reciever" does not say which host stalls: did you mean "receiver"?`},
		{`cc = "fast:alpha=50"`, `stall_gap = "1s"`, `s.toml:12: flow.long.stall_gap: does not say which host stalls: add stall =`},
		{`cc = "fast:alpha=50"`, "stall = 'both'\nstall_length = '0s'", `s.toml:13: flow.long.stall_length: must be at least`},
		{`packet_size = 1000`, `warmup = "1m"`, `s.toml:2: warmup: 1m0s leaves nothing to measure`},
		{`link.core.rate =`, `link.cor.rate =`, `s.toml:17: link.cor.rate: write link.NAME.KEY; for NAME, did you mean "core"?`},
		{`"2Mbit"`, "\n\n\"2M\"", `s.toml:19: link.core.rate: the rate "2M" is ambiguous`},
		{`[0.1, 0.2]`, `0.1`, `s.toml:16: flow.*.cc.gamma: under [sweep], must be a list`},
	} {
		text := sample
		if !strings.Contains(text, c.from) {
			text = swept
		}
		_, err := Parse("s.toml", []byte(strings.Replace(text, c.from, c.to, 1)))
		if err == nil || !strings.HasPrefix(err.Error(), c.want) {
			t.Errorf("with %s:\n got %v\nwant %s", c.to, err, c.want)
		}
	}
}

func TestBuiltinsLoad(t *testing.T) {
	for _, b := range Builtins() {
		if variants, err := Load(t.Context(), b.Name); err != nil || b.Description == "" || variants[0].Name != b.Name {
			t.Errorf("%+v: %v", b, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(swept, "flow.*.short.gap", "1s")
	f.Add(sample+"[[change]]\nat = '1s'\nreverse.rate = '1pkt/s'\n[[cross]]\nrate = 0", "link.1.reverse.aqm", "pi")
	f.Fuzz(func(t *testing.T, text, key, value string) {
		if strings.Contains(text+key, "trace") {
			return // it would open any file
		}
		for _, set := range [][]Override{nil, {{key, value}}} {
			variants, err := Parse("f", []byte(text), set...)
			if _, ok := errors.AsType[*Error](err); err != nil && !ok {
				t.Fatalf("an error with no place: %v", err)
			}
			for _, v := range variants {
				broken := func(f Flow) bool { return len(f.Links) == 0 || f.Count < 1 || f.Stop > v.Duration || v.BaseRTT(f) <= 0 }
				if v.Interval <= 0 || v.Warmup >= v.Duration || len(v.Flows) == 0 || slices.ContainsFunc(v.Flows, broken) {
					t.Fatalf("accepted %+v", v.Scenario)
				}
			}
		}
	})
}
