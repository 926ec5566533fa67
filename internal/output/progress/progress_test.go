package progress

import (
	"testing"
	"time"
)

func TestAForecastNeedsABasis(t *testing.T) {
	for done, want := range map[float64]string{0: "0.0% after 10s", 0.25: "25.0% after 10s, about 30s left"} {
		if got := fractionText(done, 10*time.Second); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
