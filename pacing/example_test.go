package pacing_test

import (
	"fmt"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/pacing"
)

// A sender's timer fires late once. The burst after that is due at its usual
// time, so the rate does not suffer.
func ExamplePacer() {
	var pacer pacing.Pacer
	var start unit.Time
	pacer.SetRate(start, 48*unit.Mbit, 1500)
	for _, late := range []time.Duration{0, 0, 400 * time.Microsecond, 0} {
		now := pacer.Next().Add(late) // a real sender sleeps until Next
		burst := pacer.Burst()
		fmt.Printf("%d bytes at %v\n", burst, now.Sub(start))
		pacer.OnSend(now, burst)
	}
	// Output:
	// 6000 bytes at 0s
	// 6000 bytes at 1ms
	// 6000 bytes at 2.4ms
	// 6000 bytes at 3ms
}
