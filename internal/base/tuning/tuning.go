// Package tuning holds the rules by which controllers adapt the papers' gains to
// a path. The model uses them too, so that it predicts the code that runs.
// Times are in seconds, and rates in packets a second.
package tuning

// FASTGain is FAST's gamma when none is given. The loop is unstable above
// roughly 1.3 tw/rtt (Jacobsson et al., example 4.4); this is half of that.
func FASTGain(tw, tsend, rtt float64) float64 { return min(0.5, 0.65*tw/(rtt+tsend)) }

// MinHorizon is the least round trip that a price law is tuned for. Its gain
// goes as one over the round trip, which on a shorter path would amplify the
// noise of estimating a price from marks.
const MinHorizon = 0.04

// Horizon is what a price law of gain alpha uses for the round trip d when its
// rate is x and it estimates the price from n packets. The estimate's own delay
// (Paganini et al., equation 19) raises the gain in effect, at low rates without
// bound; this keeps that to about half of the limit of pi/2.
func Horizon(d, x, n, alpha float64) float64 {
	return max(d, MinHorizon, (d+n/(2*x))*min(1, alpha/0.74))
}

// Eta places the primal-dual law's zero (Paganini et al., proposition 3).
const Eta = 0.64

// Beta is the primal-dual law's slow gain, for round trips up to taubar.
func Beta(alpha, m, taubar float64) float64 { return Eta * alpha / (m * taubar) }
