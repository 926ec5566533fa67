package model

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/weir/weir/internal/study/result"
	"github.com/weir/weir/internal/study/scenario"
)

const preamble = "duration = \"60s\"\npacket_size = 1000\n"

func linkText(name string, packets float64, more string) string {
	return fmt.Sprintf("[[link]]\nname = %q\nrate = \"%gpkt/s\"\nbuffer = \"100000pkt\"\n%s\n", name, packets, more)
}

func flowText(count int, cc string, ms float64, more string) string {
	return fmt.Sprintf("[[flow]]\ncount = %d\ncc = %q\nrtt = \"%gms\"\n%s\n", count, cc, ms, more)
}

func aqmText(law string) string { return fmt.Sprintf("aqm = %q", law) }

func near(t *testing.T, what string, got, want, share float64) {
	t.Helper()
	if !(math.Abs(got-want) <= share*math.Abs(want)) {
		t.Errorf("%s is %.6g, want %.6g within %g%%", what, got, want, 100*share)
	}
}

func equilibria(t *testing.T, text string) []result.Equilibrium {
	t.Helper()
	e, err := Equilibria(parse(t, preamble+text))
	if err != nil {
		t.Fatal(err)
	}
	return e
}

// packets returns a flow's rate in packets a second.
func packets(f result.FlowState) float64 { return float64(f.Goodput) / 8 / 935 }

func TestTheEngineMakesNoDifference(t *testing.T) {
	text := linkText("a", 1000, "") + flowText(2, "fast:alpha=50", 50, "")
	if got, want := equilibria(t, text+`engine = "tcp"`), equilibria(t, text); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestProportionalFairnessInAParkingLot(t *testing.T) {
	for law, share := range map[string]float64{"price": 0.95, "droptail": 1} {
		cc := map[string]string{"price": "primal-dual:k=50", "droptail": "fast:alpha=50"}[law]
		e := equilibria(t, linkText("a", 9000, aqmText(law))+linkText("b", 9000, aqmText(law))+
			flowText(1, cc, 100, `path = ["a", "b"]`)+flowText(1, cc, 20, `path = ["a"]`)+flowText(1, cc, 300, `path = ["b"]`))[0]
		near(t, law+": long flow", packets(e.Flows[0]), 3000*share, 1e-6)
		near(t, law+": short flow", packets(e.Flows[1]), 6000*share, 1e-6)
		near(t, law+": price", e.Flows[0].Price.Seconds(), 50/(3000*share), 1e-6)
		near(t, law+": utilization", e.Links[1].Forward.Utilization, share, 1e-6)
	}
}

func TestStaticLawPrices(t *testing.T) {
	for ms, want := range map[float64]float64{40: 0.0883, 200: 0.4415} {
		e := equilibria(t, linkText("a", 9000, aqmText("price"))+flowText(50, "exponential:exact=true,xmax=1000", ms, ""))[0]
		near(t, "price", e.Links[0].Forward.Price.Seconds(), want, 0.005)
	}
}

func TestCountedBottlenecksScaleThePrice(t *testing.T) {
	price := func(m string) float64 {
		law := aqmText("price:count=true")
		cc := "exponential:exact=true,xmax=1000,m=" + m
		return equilibria(t, linkText("a", 1000, law)+linkText("b", 1000, law)+flowText(1, cc, 100, `path = ["a", "b"]`)+
			flowText(1, "primal-dual", 100, `path = ["a"]`)+flowText(1, "primal-dual", 100, `path = ["b"]`))[0].Flows[0].Price.Seconds()
	}
	near(t, "price with m counted", price("auto"), price("2"), 1e-6)
}

func TestRenoUnderEachLaw(t *testing.T) {
	for law, want := range map[string]result.QueueState{
		"pid":           {Utilization: 1, Queue: 100, Probability: 0.0392157},
		"pid:form=p":    {Utilization: 1, Queue: 100, Probability: 0.0392157},
		"pi:target=100": {Utilization: 1, Queue: 100, Probability: 0.0392157},
		"rem":           {Utilization: 1, Queue: 20, Probability: 2 / (2 + 6.2*6.2)},
		"avq":           {Utilization: 0.98, Probability: 2 / (2 + 5.88*5.88)},
	} {
		got := equilibria(t, linkText("a", 4000, aqmText(law))+flowText(100, "reno", 150, ""))[0].Links[0].Forward
		near(t, law+": utilization", got.Utilization, want.Utilization, 1e-6)
		near(t, law+": queue", got.Queue, want.Queue, 0.005)
		near(t, law+": probability", got.Probability, want.Probability, 0.005)
	}
}

func TestRenoUnderRandomLoss(t *testing.T) {
	e := equilibria(t, linkText("a", 1e5, `loss = "1%"`)+flowText(1, "reno", 100, ""))[0]
	near(t, "rate", packets(e.Flows[0]), 0.99*math.Sqrt(198)/0.1, 0.001)
}

func TestAPriceLawShrugsOffOnlyRareLoss(t *testing.T) {
	lossy := func(loss string) string {
		return linkText("a", 10000, "aqm = \"price\"\nloss = "+loss) + flowText(40, "primal-dual", 50, "")
	}
	near(t, "rate", packets(equilibria(t, lossy("0.001"))[0].Flows[0]), 0.999*9500/40, 0.0001)
	if _, err := Equilibria(parse(t, preamble+lossy("0.01"))); err == nil || !strings.Contains(err.Error(), "at random") {
		t.Errorf("with 1%% loss: got %v, want no model", err)
	}
}

func TestLimitsAndCrossTraffic(t *testing.T) {
	e := equilibria(t, linkText("a", 10000, "")+flowText(2, "fast:alpha=100", 50, "")+flowText(1, "fast", 50, `limit = "8Mbit"`)+
		"[[cross]]\nrate = \"24Mbit\"\nstart = \"20s\"\nstop = \"40s\"\n")
	if len(e) != 3 || e[1].From != 20*time.Second || e[1].To != 40*time.Second {
		t.Fatalf("the stretches are %+v", e)
	}
	near(t, "limited flow", packets(e[1].Flows[1]), 1000, 1e-6)
	near(t, "rate without cross traffic", packets(e[0].Flows[0]), 4500, 1e-6)
	near(t, "rate with it", packets(e[1].Flows[0]), 3000, 1e-6)
	near(t, "queue with it", e[1].Links[0].Forward.Queue, 10000*100/3000.0, 1e-6)
}

func TestAcknowledgementsTakeTheirShare(t *testing.T) {
	const cc = "primal-dual:exact=true"
	e := equilibria(t, linkText("a", 10000, aqmText("price"))+flowText(1, cc, 50, "")+flowText(1, cc, 50, "reverse = true"))[0]
	near(t, "rate", packets(e.Flows[1]), 9500/1.085, 1e-6)
}

func TestTheFirstOfEqualLinksHoldsTheQueue(t *testing.T) {
	e := equilibria(t, linkText("a", 1000, "")+linkText("b", 1000, "")+flowText(1, "fast", 50, `path = ["a", "b"]`))[0]
	near(t, "first queue", e.Links[0].Forward.Queue, 200, 1e-6)
	near(t, "second queue", e.Links[1].Forward.Queue, 0, 0)
}

func TestUncoveredScenariosSayWhy(t *testing.T) {
	plain, priced := linkText("a", 1000, ""), linkText("a", 1000, aqmText("price"))
	for want, text := range map[string]string{
		"fills such a buffer":       plain + flowText(1, "reno", 50, ""),
		`aqm = "price"`:             plain + flowText(1, "primal-dual", 50, ""),
		"modelled on droptail":      priced + flowText(1, "fast", 50, ""),
		"its buffer holds 100000":   plain + flowText(2, "fast:alpha=60000", 50, ""),
		"marks can show at most":    priced + flowText(20, "primal-dual", 50, ""),
		"at their least rates":      priced + flowText(500, "primal-dual", 50, ""),
		"bbr, which has no model":   plain + flowText(1, "bbr", 50, ""),
		"only weir's own":           plain + flowText(1, "kernel:bbr", 50, ""),
		"flows that last":           plain + flowText(1, "fast", 50, `size = "1MB"`),
		"at random":                 linkText("a", 1000, `loss = "1%"`) + flowText(1, "fast", 50, ""),
		"short transfers alone fil": plain + flowText(1, "fast", 50, "") + "[[cross]]\nrate = \"9Mbit\"\n",
	} {
		_, err := Equilibria(parse(t, preamble+text))
		if err == nil || !strings.HasPrefix(err.Error(), "no model covers") || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

// randomPath returns a path over some of the first n links, in any order.
func randomPath(random *rand.Rand, n int) string {
	var names []string
	for _, l := range random.Perm(n)[:1+random.IntN(min(n, 4))] {
		names = append(names, fmt.Sprintf(`"l%d"`, l))
	}
	return "path = [" + strings.Join(names, ", ") + "]"
}

func pick[T any](random *rand.Rand, from ...T) T { return from[random.IntN(len(from))] }

// The rates come from a short list, since equal links make the solution degenerate.
func TestSolverConvergesOnRandomTopologies(t *testing.T) {
	families := []struct{ laws, ccs []string }{
		{[]string{"price"}, []string{"primal-dual", "primal-dual:k=500,exact=true", "exponential", "exponential:exact=true,m=auto", "reno"}},
		{[]string{"droptail"}, []string{"fast", "fast:alpha=10,exact=true", "vegas", "queue-delay"}},
		{[]string{"red", "rem", "pi", "avq", "pid", "price"}, []string{"reno", "cubic"}},
	}
	for seed := range uint64(150) {
		random := rand.New(rand.NewPCG(seed, 0))
		family, links, text := families[seed%3], 1+random.IntN(10), preamble
		for l := range links {
			text += linkText(fmt.Sprint("l", l), pick(random, 5e4, 5e4, 50001, 1e5, 1e6, 1e7), aqmText(pick(random, family.laws...)))
		}
		for range 1 + random.IntN(12) {
			more := randomPath(random, links) + pick(random, "", "", "", "\nreverse = true", "\nlimit = \"50Mbit\"")
			text += flowText(1+random.IntN(20), pick(random, family.ccs...), pick(random, 20.0, 50, 200, 1000), more)
		}
		n, err := settle(parse(t, text), 0, Options{}, untuned)
		if err != nil {
			if !strings.Contains(err.Error(), "acknowledgements congest") {
				t.Errorf("seed %d: %v", seed, err)
			}
			continue
		}
		for _, q := range n.queues {
			if share := q.load / q.capacity(); share > 1.001 || q.congested() && share < 0.999 {
				t.Errorf("seed %d: link %s has level %g at %g of its capacity", seed, q.name, q.level, share)
			}
		}
	}
}

func parse(t *testing.T, text string) *scenario.Scenario {
	t.Helper()
	variants, err := scenario.Parse("test.toml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return variants[0].Scenario
}
