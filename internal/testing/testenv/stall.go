package testenv

import (
	"testing"
	"time"
)

const (
	maxAttempts = 5
	// timerSlack is how late Go's timers may fire on an idle machine.
	timerSlack = time.Millisecond
)

// RetryIfStalled runs a trial that a stall of the machine can spoil, if the stall
// lasts at least harmful. An error ends the test, unless such a stall was measured
// during that very attempt: then the same trial runs again, a few times at most.
func RetryIfStalled(t testing.TB, harmful time.Duration, trial func() error) {
	t.Helper()
	for attempt := 1; ; attempt++ {
		stall, err := watchForStalls(harmful, trial)
		switch {
		case err == nil:
			return
		case stall < harmful:
			t.Fatalf("%v\nNo stall explains this: the longest was %v, and it would take %v.", err, stall, harmful)
		case attempt == maxAttempts:
			t.Fatalf("%v\nThe machine stalled in each of %d attempts, in the last for %v.", err, attempt, stall)
		}
		t.Logf("trying again, since the machine stalled for %v: %v", stall, err)
	}
}

// watchForStalls runs trial beside a goroutine that only sleeps, and returns the
// most that it overslept. A stall may begin at any point of a sleep, so the result
// can be too short by the length of one, but it is never too long.
func watchForStalls(harmful time.Duration, trial func() error) (time.Duration, error) {
	period := max(harmful/8, timerSlack)
	ended, result := make(chan struct{}), make(chan time.Duration, 1)
	asleep := time.Now()
	go func() {
		var longest time.Duration
		for running := true; running; {
			select {
			case <-time.After(period):
			case <-ended:
				running = false
			}
			awake := time.Now()
			longest, asleep = max(longest, awake.Sub(asleep)-period-timerSlack), awake
		}
		result <- longest
	}()
	err := func() error {
		defer close(ended) // also if the trial ends the test
		return trial()
	}()
	return <-result, err
}
