package main

import (
	"strings"
	"testing"
	"time"

	"github.com/weir/weir/bench/internal/flow"
	"github.com/weir/weir/cc/unit"
)

func TestTableGivesMediansAndRatios(t *testing.T) {
	rounds := func(sizes ...unit.Bytes) (results []flow.Result) {
		for _, size := range sizes {
			results = append(results, flow.Result{
				Received: size, Elapsed: 8 * time.Second, SenderCPU: 6 * time.Second, ReceiverCPU: 3 * time.Second,
			})
		}
		return results
	}
	var got strings.Builder
	err := writeTable(&got, []row{
		{"odd", rounds(9*unit.GB, 1*unit.GB, 6*unit.GB)},
		{"even", rounds(3*unit.GB, 1*unit.GB)},
	})
	const want = `contender      goodput                       range  odd / this  sender CPU  receiver CPU
odd        6.00 Gbit/s  1.00 Gbit/s to 9.00 Gbit/s        1.00   1.00 s/GB     0.50 s/GB
even       2.00 Gbit/s  1.00 Gbit/s to 3.00 Gbit/s        3.00   4.00 s/GB     2.00 s/GB
`
	if err != nil || got.String() != want {
		t.Errorf("got error %v and\n%swant\n%s", err, &got, want)
	}
}
