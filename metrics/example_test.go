package metrics_test

import (
	"fmt"
	"io"
	"log"
	"net/http"
	"strings"

	"github.com/weir/weir/metrics"
	"github.com/weir/weir/transport/stats"
)

// A program exports one connection, and then reads its own metrics as
// Prometheus would.
func ExampleServe() {
	collector := metrics.NewCollector(metrics.DefaultMaxFlows)
	server, err := metrics.Serve("127.0.0.1:0", collector)
	if err != nil {
		log.Print(err)
		return
	}
	defer server.Close()

	done := collector.TrackFlow(metrics.Flow{
		Peer:    "192.0.2.1:9347",
		Service: "backup",
		// For a real connection, this is its Stats method.
		Stats: func() stats.Conn { return stats.Conn{Controller: "cubic", Window: 64000} },
	})
	defer done()

	response, err := http.Get(server.URL())
	if err != nil {
		log.Print(err)
		return
	}
	defer response.Body.Close()
	page, _ := io.ReadAll(response.Body)
	for line := range strings.Lines(string(page)) {
		if strings.HasPrefix(line, "weir_flows ") || strings.HasPrefix(line, "weir_flow_window_bytes") {
			fmt.Print(line)
		}
	}
	// Output:
	// weir_flow_window_bytes{flow="1",peer="192.0.2.1:9347",service="backup"} 64000
	// weir_flows 1
}
