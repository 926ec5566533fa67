package report

import (
	"encoding/xml"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/output/plot"
	"github.com/weir/weir/internal/study/result"
	"github.com/weir/weir/internal/study/scenario"
)

// steady returns a run of 10 s, the first two of them warm-up, in which n flows
// get 5 Mbit/s each and no link has a price.
func steady(name string, n int) Run {
	const duration = 10 * time.Second
	r := &result.Result{
		Scenario: &scenario.Scenario{
			Description: name, Duration: duration, Warmup: 2 * time.Second, Interval: time.Second, PacketSize: 1000,
			Links: []scenario.Link{{Name: name}},
			Flows: []scenario.Flow{{Name: name, CC: name, Count: n, Route: scenario.Route{Links: []int{0}}, Stop: duration}},
		},
		Method: "simulated", Jain: 1,
		Links: []result.Link{{Name: name, Forward: result.Queue{Utilization: 0.94, Mean: 12}}},
	}
	for range n {
		r.Flows = append(r.Flows, result.Flow{Goodput: 5 * unit.Mbit, Mode: name})
	}
	for t := time.Second; t <= duration; t += time.Second {
		r.Times = append(r.Times, t)
		r.Links[0].Forward.Series = append(r.Links[0].Forward.Series, result.QueuePoint{Utilization: 0.94, Mean: 12, Max: 20})
		for i := range min(n, 4) {
			r.Flows[i].Series = append(r.Flows[i].Series, result.FlowPoint{Running: true, Goodput: 5 * unit.Mbit, Window: 1e4, RTT: time.Millisecond})
		}
	}
	return Run{Result: r}
}

func equilibrium(from, to time.Duration, goodput unit.Rate) result.Equilibrium {
	return result.Equilibrium{
		From: from * time.Second, To: to * time.Second,
		Links: []result.LinkState{{Forward: result.QueueState{Utilization: 0.95}}},
		Flows: []result.FlowState{{Running: true, Goodput: goodput}},
	}
}

// render writes a report, and checks that it is well formed and self-contained.
func render(t *testing.T, title string, runs ...Run) string {
	t.Helper()
	var b strings.Builder
	if err := Write(&b, title, runs); err != nil {
		t.Fatal(err)
	}
	page := b.String()
	if err := xml.Unmarshal([]byte(page), new(struct{})); err != nil {
		t.Fatal(err)
	}
	wantNone(t, strings.ReplaceAll(page, `xmlns="http://www.w3.org/2000/svg"`, ""),
		"://", "src=", "href=", "url(", "@import", "<script", "NaN", "ZgotmplZ")
	return page
}

func wantAll(t *testing.T, page string, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if !strings.Contains(page, text) {
			t.Errorf("the page lacks %q", text)
		}
	}
}

func wantNone(t *testing.T, page string, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if strings.Contains(page, text) {
			t.Errorf("the page has %q", text)
		}
	}
}

func TestOneRun(t *testing.T) {
	run := steady("core", 512)
	run.Result.Warnings = []string{"the shaper fell behind"}
	page := render(t, "title", run)
	wantAll(t, page, "simulated", "the shaper fell behind", "94.0%", "5.00 Mbit/s", "warm-up",
		"<title>Window", "<title>Rate", "<title>Round-trip", "<title>Queue", "<title>Utilization")
	wantNone(t, page, "model", "<title>Price", "<title>Probability", ">dropped<", "Short transfers", "<details")
	if len(page) > 80_000 {
		t.Errorf("512 flows take %d bytes", len(page))
	}
}

func TestPredictionIsAveragedAsTheSummaryIs(t *testing.T) {
	run := steady("core", 2)
	run.Predicted = []result.Equilibrium{equilibrium(0, 4, 8*unit.Mbit), equilibrium(4, 10, 4*unit.Mbit)}
	wantAll(t, render(t, "", run), "model 5.00 Mbit/s", "model 95.0%", "stroke-dasharray", ">model</text>")

	run.Predicted = run.Predicted[:1]
	page := render(t, "", run)
	wantAll(t, page, "stroke-dasharray")
	wantNone(t, page, "<small>model")
}

func TestOvershootAtStartIsClippedAndNamed(t *testing.T) {
	for at, clipped := range map[int]bool{0: true, 5: false} {
		run := steady("core", 1)
		run.Result.Links[0].Forward.Series[at].Max = 5000
		if got := strings.Contains(render(t, "", run), "off the scale"); got != clipped {
			t.Errorf("a peak in interval %d: clipped is %v", at, got)
		}
	}
}

func TestTheSetUpShowsStalls(t *testing.T) {
	run := steady("busy", 1)
	wantNone(t, render(t, "", run), "stalls")
	run.Result.Scenario.Flows[0].Stall = scenario.Stall{Sender: true, Receiver: true, Length: 120 * time.Millisecond, Gap: 2 * time.Second}
	wantAll(t, render(t, "", run), "stalls", "both hosts", "120 ms long, 2 s apart")
}

func TestShortTransfers(t *testing.T) {
	run := steady("web", 0)
	run.Result.Short = []result.Short{{Started: 9, Finished: 8, Classes: []result.SizeClass{
		{UpTo: 1e4, Count: 8, Median: 120 * time.Millisecond, P99: 2 * time.Second}, {UpTo: 1e5}}}}
	wantAll(t, render(t, "", run), "8 of 9 finished", "120 ms", "2.00 s", "<title>Completion time")

	run.Result.Short = []result.Short{{Started: 9}}
	wantAll(t, render(t, "", run), "0 of 9 finished")
}

func TestSweepComparesAndThenFolds(t *testing.T) {
	var runs []Run
	for _, n := range []int{2, 4, 8} {
		run := steady("core", n)
		run.Label, run.Result.Warnings = fmt.Sprint("count=", n), []string{"shared", fmt.Sprint("only ", n)}
		runs = append(runs, run)
	}
	page := render(t, "", runs...)
	top, _, _ := strings.Cut(page, "<details>")
	wantAll(t, top, "Every run: shared", "count=4: only 4", "<title>Mean queue", ">count</text>")
	if n := strings.Count(page, "<details>"); n != 3 {
		t.Errorf("%d runs are folded", n)
	}
}

func TestSweepAxis(t *testing.T) {
	for _, tc := range []struct {
		labels []string
		want   sweep
	}{
		{[]string{"rtt=40ms", "rtt=0.2s"}, sweep{plot.Axis{Label: "rtt", Unit: "s"}, []float64{0.04, 0.2}, []string{"", ""}}},
		{[]string{"cc=fast:gamma=1,alpha=2 rate=1Mbit", "cc=reno rate=1Gbit"},
			sweep{plot.Axis{Label: "rate", Unit: "bit/s", Log: true}, []float64{1e6, 1e9}, []string{"cc=fast:gamma=1,alpha=2", "cc=reno"}}},
		{[]string{"m=3", "m=auto"}, sweep{plot.Axis{Label: "m", Names: []string{"3", "auto"}}, []float64{0, 1}, []string{"", ""}}},
		{[]string{"fast:gamma=1", "kernel:bbr"}, sweep{plot.Axis{Names: []string{"fast:gamma=1", "kernel:bbr"}}, []float64{0, 1}, []string{"", ""}}},
	} {
		if got := newSweep(tc.labels); !reflect.DeepEqual(got, tc.want) {
			t.Errorf("%q:\n got %+v\nwant %+v", tc.labels, got, tc.want)
		}
	}
}

func TestTextIsEscaped(t *testing.T) {
	const text = `<script>&"'`
	run := steady(text, 3)
	run.Label, run.Result.Method, run.Result.Warnings = text, text, []string{text}
	wantAll(t, render(t, text, run, run), "&lt;script&gt;&amp;")
}

func TestSparseResults(t *testing.T) {
	empty := Run{Result: &result.Result{Scenario: &scenario.Scenario{}}}
	wantNone(t, render(t, "", empty), "<svg")
	wantNone(t, render(t, "", empty, empty), "<svg")

	ragged := steady("core", 3)
	ragged.Predicted = []result.Equilibrium{{To: time.Hour}}
	ragged.Result.Flows[1].Series = ragged.Result.Flows[1].Series[:1]
	ragged.Result.Links[0].Reverse = &result.Queue{Utilization: math.NaN()}
	render(t, "", ragged, empty)

	for _, runs := range [][]Run{nil, {{}}} {
		if err := Write(new(strings.Builder), "", runs); err == nil {
			t.Errorf("no error for %v", runs)
		}
	}
}

func TestEmptyColumnsAreLeftOut(t *testing.T) {
	got := Table{Columns: []string{"a", "b", "c"}, TextColumns: 2, Rows: [][]Cell{Row("1", "", "2"), Row("3")}}.trimmed()
	if !slices.Equal(got.Columns, []string{"a", "c"}) || got.TextColumns != 1 || !slices.Equal(got.Rows[1], Row("3", "")) {
		t.Errorf("got %+v", got)
	}
}
