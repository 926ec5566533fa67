package stat

import (
	"testing"
	"time"
)

func TestQuantilesAreWithinOnePercent(t *testing.T) {
	for d := time.Duration(0); d < 4*time.Hour; d += 1 + d/100 {
		var h Histogram
		for _, v := range []time.Duration{0, d, 24 * time.Hour} {
			h.Add(v, 1)
		}
		if got := h.Quantile(0.5); (got - d).Abs() > d/100 {
			t.Fatalf("the median is %v, want %v", got, d)
		}
	}
}

func TestJain(t *testing.T) {
	for want, shares := range map[float64][]float64{1: {3, 3, 3}, 0.25: {0, 7, 0, 0}, 0: {0, 0}} {
		if got := Jain(shares); got != want {
			t.Errorf("%v: got %v, want %v", shares, got, want)
		}
	}
}
