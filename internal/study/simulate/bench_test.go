package simulate

import (
	"fmt"
	"testing"

	"github.com/weir/weir/internal/study/scenario"
)

// These report data packets delivered for each second of one core.
func BenchmarkFlows32(b *testing.B)  { benchmarkFlows(b, 32) }
func BenchmarkFlows512(b *testing.B) { benchmarkFlows(b, 512) }

func benchmarkFlows(b *testing.B, flows int) {
	text := fmt.Sprintf(`
duration = "10s"
packet_size = 1000
link = [{ rate = "2Gbit" }]
flow = [{ count = %d, rtt = "40ms" }, { count = %[1]d, rtt = "200ms" }]`, flows/2)
	for _, law := range []struct{ cc, aqm string }{{"primal-dual", "price"}, {"fast:alpha=20", "droptail"}, {"reno", "red"}} {
		b.Run(law.cc, func(b *testing.B) {
			var packets int64
			for b.Loop() {
				q := simulate(b, text, scenario.Override{Key: "flow.*.cc", Value: law.cc}, scenario.Override{Key: "link.*.aqm", Value: law.aqm}).Links[0].Forward
				packets += q.Offered - q.Dropped
			}
			b.ReportMetric(float64(packets)/b.Elapsed().Seconds(), "packets/s")
		})
	}
}
