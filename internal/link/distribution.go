package link

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
)

// A Distribution is the shape of netem's jitter, under tc's name for it.
type Distribution string

// The distributions. Jitter is the half-width of the first, and about the
// standard deviation of the others.
const (
	Uniform      Distribution = "uniform"
	Normal       Distribution = "normal"
	Pareto       Distribution = "pareto"
	ParetoNormal Distribution = "paretonormal"
)

// ParseDistribution reads a distribution's name.
func ParseDistribution(text string) (Distribution, error) {
	d := Distribution(strings.ToLower(strings.TrimSpace(text)))
	if !slices.Contains([]Distribution{Uniform, Normal, Pareto, ParetoNormal}, d) {
		return "", fmt.Errorf("unknown distribution %q: choose from uniform, normal, pareto and paretonormal", text)
	}
	return d, nil
}

// Quantile returns the multiple of the jitter that a share of deviations are below.
func (d Distribution) Quantile(share float64) float64 {
	const cutOff = 4 // netem's tables hold no more
	normal := func() float64 { return max(-cutOff, min(cutOff, math.Sqrt2*math.Erfinv(2*share-1))) }
	// Its shape is 3, so its mean is 1.5 before it is moved and scaled.
	pareto := func() float64 { return min(cutOff, (1/math.Cbrt(1-share)-1.5)*4/3) }
	switch d {
	case Normal:
		return normal()
	case Pareto:
		return pareto()
	case ParetoNormal:
		return (normal() + 3*pareto()) / 4
	}
	return 2*share - 1
}

// deviation draws the jitter for one packet.
func (l *Link) deviation() time.Duration {
	const tableSize = 4096
	c := &l.Config
	share := l.random.Float64()
	if c.Netem != nil && c.Netem.DelayCorrelation > 0 {
		// netem keeps only the remainder of its correlated number, which loses
		// nearly all of the correlation. Doing likewise gives the delays that it gives.
		modulus := float64(tableSize)
		if c.JitterDistribution == Uniform {
			modulus = 2 * float64(c.Jitter)
		}
		number := l.netem.delay.blend(share, c.Netem.DelayCorrelation) * (1 << 32)
		share = math.Mod(number, modulus) / modulus
	}
	return time.Duration(c.JitterDistribution.Quantile(share) * float64(c.Jitter))
}
