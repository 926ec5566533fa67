package demo_test

import (
	"context"
	"flag"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/service/demo"
	"github.com/weir/weir/internal/service/perf"
	"github.com/weir/weir/metrics"
	"github.com/weir/weir/transport/stats"
)

var screenshot = flag.String("screenshot", "", "save a picture of the live page, half a minute in, to this PNG `file`")

// compete starts a flow for each controller, and returns what ends them.
func compete(t *testing.T, collector *metrics.Collector, names ...string) (stop func()) {
	t.Helper()
	var controllers []cc.Algorithm
	for _, name := range names {
		controller, err := cc.Parse(name)
		if err != nil {
			t.Fatal(err)
		}
		controllers = append(controllers, controller)
	}
	path := demo.Path{Rate: 20 * unit.Mbit, RTT: 40 * time.Millisecond}
	if *screenshot != "" {
		path = demo.Path{Rate: 200 * unit.Mbit, RTT: 80 * time.Millisecond} // as in weir demo
	}
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() {
		d := demo.Demo{Path: path, Metrics: collector}
		if err := d.Compete(ctx, controllers, func([]perf.Measure) {}); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(running.Wait)
	return cancel
}

func TestThePageFollowsATransfer(t *testing.T) {
	collector := metrics.NewCollector(4)
	server, err := metrics.Serve("0", collector)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = server.Close() }()
	b := openBrowser(t, server.PageURL())
	b.await(`texts("#status")[0] == "Waiting for a flow"`)

	stop := compete(t, collector, "auto", "fast", "cubic")
	b.await(`texts("#flows td:nth-child(2)").sort().join() == "auto,cubic,fast"`)
	b.await(`texts("#flows td:nth-child(7)").every((goodput) => /^[1-9].* [kM]bit.s$/.test(goodput))`)
	for _, plot := range []string{"window", "rate", "rtt", "price"} {
		b.await(fmt.Sprintf(`all("#%s polyline").some((line) => new Set([...line.points].map((p) => p.y)).size > 2)`, plot))
	}
	if *screenshot != "" {
		time.Sleep(27 * time.Second)
		b.screenshot(*screenshot)
	}

	// Markup stays text, and the flow after it is past the cap.
	const markup = `<img src=x onerror="document.title='run'"></td><b>`
	odd := metrics.Flow{Peer: markup, Service: markup, Stats: func() stats.Conn { return stats.Conn{Controller: markup, Mode: markup} }}
	shown, omitted := collector.TrackFlow(odd), collector.TrackFlow(odd)
	collector.TrackLink(markup, func() metrics.LinkStats { return metrics.LinkStats{Rate: unit.Mbit} })
	b.await(fmt.Sprintf(`texts("td").filter((text) => text == %q).length == 5`, markup))
	b.await(`all("img, b").length == 0 && document.title == "weir"`)
	b.await(`/^4 flows, .*; 1 more not shown$/.test(texts("#status")[0])`)
	b.await(`performance.getEntriesByType("resource").every((r) => r.name.startsWith(location.href))`)

	stop()
	shown()
	omitted()
	b.await(`all("#flows td").length == 0 && all("#window polyline.flow").length >= 4`)
	if err := server.Close(); err != nil {
		t.Fatal(err)
	}
	b.await(`texts("#status")[0].includes("not answering")`)
}
