package scenario

import (
	"fmt"
	"testing"

	"github.com/weir/weir/internal/testing/fixture"
)

func TestAStoredScenarioStillMeansTheSame(t *testing.T) {
	runs, err := Load(t.Context(), fixture.Path("scenario.toml"))
	if err != nil || len(runs) != 2 {
		t.Fatalf("%d runs: %v", len(runs), err)
	}
	s := runs[1]
	core, long, short := s.Links[0].Forward, s.Flows[0], s.Flows[1]
	for want, got := range map[string][]any{
		"[1m0s 20s 100ms 7 1000]":                          {s.Duration, s.Warmup, s.Interval, s.Seed, int(s.PacketSize)},
		"[100000000 5ms 500000 price 0.95 0.001 10000000]": {int(core.Rate), core.Delay, int(core.Buffer), core.AQM.Name, core.AQM.Settings["utilization"], core.Loss, int(s.Links[0].Reverse.Rate)},
		"[50 primal-dual:k=20 200ms 1s 2s 50s 5000000]":    {long.Count, long.CC, long.RTT, long.Start, long.Spread, long.Stop, int(long.Limit)},
		"[tcp:cubic true 200ms 100000 1.5]":                {short.CC, short.Reverse, short.Short.Gap, int(short.Short.MeanSize), short.Short.Shape},
		"[2000000 30s 50000000]":                           {int(s.Cross[0].Rate), s.Changes[0].At, int(s.Changes[0].Forward.Rate)},
	} {
		if fmt.Sprint(got) != want {
			t.Errorf("got %v, want %s", got, want)
		}
	}
}
