package testenv

import (
	"testing"
	"time"
)

// OutlastStalls runs a trial that a stall of the machine as long as span can spoil.
// It doubles span, up to longest, until the trial succeeds, which a steady fault
// of weir's never lets it.
func OutlastStalls(t testing.TB, span, longest time.Duration, trial func(span time.Duration) error) {
	t.Helper()
	for err := trial(span); err != nil; err = trial(span) {
		if span *= 2; span > longest {
			t.Fatal(err)
		}
		t.Logf("trying %v, after: %v", span, err)
	}
}
