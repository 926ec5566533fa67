package main

import (
	"math"
	"math/cmplx"
	"time"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/stat"

	"github.com/weir/weir/internal/output/plot"
	"github.com/weir/weir/internal/study/result"
)

var (
	timeAxis  = plot.Axis{Label: "time", Unit: "s"}
	queueAxis = plot.Axis{Label: "queue (packets)", Zero: true}
)

// series is a quantity over time, in seconds.
type series struct{ t, y []float64 }

func seriesOf(r *result.Result, value func(i int) float64) series {
	var s series
	for i, at := range r.Times {
		s.t, s.y = append(s.t, at.Seconds()), append(s.y, value(i))
	}
	return s
}

// queueOf and utilizationOf describe the first link.
func queueOf(r *result.Result) series {
	return seriesOf(r, func(i int) float64 { return r.Links[0].Forward.Series[i].Mean })
}

func utilizationOf(r *result.Result) series {
	return seriesOf(r, func(i int) float64 { return r.Links[0].Forward.Series[i].Utilization })
}

// between returns the intervals that end after from, up to to.
func (s series) between(from, to time.Duration) (part series) {
	for i, t := range s.t {
		if t > from.Seconds() && t <= to.Seconds() {
			part.t, part.y = append(part.t, t), append(part.y, s.y[i])
		}
	}
	return part
}

// settled returns what follows the warm-up.
func (s series) settled(r *result.Result) series {
	return s.between(r.Scenario.Warmup, r.Scenario.Duration)
}

func (s series) mean() float64      { return stat.Mean(s.y, nil) }
func (s series) deviation() float64 { return stat.StdDev(s.y, nil) }

func (s series) line(name string) plot.Series { return plot.Series{Name: name, X: s.t, Y: s.y} }

// oscillation returns the frequency in hertz of the strongest narrow band, and
// the amplitude of a sine wave with that band's power.
func (s series) oscillation() (frequency, amplitude float64) {
	const band = 2 // bins on each side, since a limit cycle wanders
	n := len(s.y)
	bins := fourier.NewFFT(n).Coefficients(nil, s.y)
	for i := 1 + band; i < len(bins)-band; i++ {
		var power, moment float64
		for j := i - band; j <= i+band; j++ {
			p := math.Pow(2*cmplx.Abs(bins[j])/float64(n), 2)
			power, moment = power+p, moment+p*float64(j)
		}
		if math.Sqrt(power) > amplitude {
			frequency, amplitude = moment/power/(float64(n)*(s.t[1]-s.t[0])), math.Sqrt(power)
		}
	}
	return frequency, amplitude
}

func within(got, want, tolerance float64) bool { return math.Abs(got-want) <= tolerance }
