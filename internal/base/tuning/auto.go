package tuning

import "math"

// AutoTarget is the queueing delay at which auto holds the rate x: FAST's alpha
// over x. Alpha follows the rate, so that the delay is small on any link: about
// 5 ms at 16 Mbit/s and 1.4 ms at 1 Gbit/s. It follows less than in proportion,
// so that of two flows at one queue the slower grows.
func AutoTarget(x float64) float64 { return 3/x + 0.0019*math.Pow(x/8333, -0.15) }

// AutoStep is the time between auto's updates.
func AutoStep(rtt, x float64) float64 { return max(rtt/4, 0.004, 3/x) }

// AutoHorizon is the time over which auto means to correct its queue. An error
// is seen a round trip and a step late; twice that leaves the loop well damped.
func AutoHorizon(rtt, step float64) float64 { return 2 * (rtt + step) }

// AutoSmoothing is the weight of one step in auto's estimate of its share.
const AutoSmoothing = 0.5

// AutoLeanTime is the time constant of auto's integral term, which adds a lasting
// error to the target. It grows with the square of a long round trip, to keep the
// phase margin.
func AutoLeanTime(rtt float64) float64 { return 0.3 * math.Pow(max(rtt/0.15, 1), 2) }

// AutoLeanMemory is the time in which the integral term decays.
const AutoLeanMemory = 4.0
