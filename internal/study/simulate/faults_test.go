package simulate

import (
	"fmt"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
)

const unequalFlows = `
duration = "30s"
warmup = "10s"
[[link]]
rate = "20Mbit"
buffer = "500ms"
%s
[[flow]]
cc = "cubic"
rtt = "10ms"
[[flow]]
cc = "tcp:reno"
rtt = "40ms"
`

func TestTheQueueLawsKeepLossBasedFlowsNearTheirTargets(t *testing.T) {
	for law, most := range map[string]time.Duration{
		"codel": 8 * time.Millisecond, "codel:ecn=false": 8 * time.Millisecond, "fq_codel": 8 * time.Millisecond, "pie": 18 * time.Millisecond,
	} {
		r := simulate(t, fmt.Sprintf(unequalFlows, "aqm = '"+law+"'"))
		q := r.Links[0].Forward
		if q.DelayMean > most || q.Utilization < 0.9 || q.Marked > 0 == (law == "codel:ecn=false") {
			t.Errorf("%s: waited %v at a utilization of %.2f, with %d marks", law, q.DelayMean, q.Utilization, q.Marked)
		}
		// Only fq_codel makes up for the flows' different round trips and controllers.
		if fair := r.Jain > 0.97; fair != (law == "fq_codel") {
			t.Errorf("%s: Jain's index is %.3f", law, r.Jain)
		}
	}
}

func TestEachFlowMeetsItsOwnPolicer(t *testing.T) {
	r := simulate(t, fmt.Sprintf(unequalFlows, "police = '5Mbit'\npolice_burst = '200ms'\npolice_per_flow = true"))
	for _, f := range r.Flows {
		near(t, "goodput", f.Goodput, 4.6*unit.Mbit, 0.06)
	}
}
