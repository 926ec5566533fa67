package prediction

import (
	"fmt"
	"math"
	"math/cmplx"

	"github.com/weir/weir/internal/output/plot"
	"github.com/weir/weir/internal/output/report"
	"github.com/weir/weir/internal/study/model"
)

// Page returns the analysis with its plots.
func Page(runs []Run) report.Page {
	sc := runs[0].variant.Scenario
	return report.Page{Title: "Model of " + sc.Name, Blocks: append([]report.Block{report.Overrides(sc)}, blocks(runs)...)}
}

func charts(n model.Nyquist) report.Charts { return report.Charts{NyquistChart(n), gainChart(n)} }

// NyquistChart draws the loci near -1, for positive frequencies.
func NyquistChart(n model.Nyquist) plot.Chart {
	c := plot.Chart{
		Title: "Nyquist plot of the loop", EqualAspect: true, Height: 300,
		X: plot.Axis{Label: "real part", Min: -2.5, Max: 1.25},
		Y: plot.Axis{Label: "imaginary part", Min: -1.5, Max: 1.25},
	}
	circle := plot.Series{Name: "unit circle", Color: plot.Neutral, Dashed: true, Faint: true}
	for degrees := 0.0; degrees <= 360; degrees += 4 {
		y, x := math.Sincos(degrees * math.Pi / 180)
		circle.Add(x, y)
	}
	c.Series = append(c.Series, circle)
	for i, locus := range n.Loci {
		s := locusSeries(n, i)
		for _, v := range locus {
			s.Add(real(v), imag(v))
		}
		c.Series = append(c.Series, s)
	}
	c.Series = append(c.Series, plot.Series{Kind: plot.Points, X: []float64{-1}, Y: []float64{0}, Labels: []string{"−1"}, Color: plot.Neutral})
	return c
}

// gainChart gives the frequencies that the Nyquist plot leaves out.
func gainChart(n model.Nyquist) plot.Chart {
	const least = 1e-3 // below this, a locus may be only rounding error
	c := plot.Chart{
		Title: "Gain of the loop", Height: 300,
		X: plot.Axis{Label: "frequency", Unit: "Hz", Log: true},
		Y: plot.Axis{Label: "magnitude", Log: true, Min: least, Max: 1 / least},
	}
	ends := []float64{n.Frequencies[0], n.Frequencies[len(n.Frequencies)-1]}
	c.Series = append(c.Series, plot.Series{Name: "gain of one", X: ends, Y: []float64{1, 1}, Color: plot.Neutral, Dashed: true, Faint: true})
	for i, locus := range n.Loci {
		s := locusSeries(n, i)
		for j, v := range locus {
			s.Add(n.Frequencies[j], cmplx.Abs(v))
		}
		c.Series = append(c.Series, s)
	}
	return c
}

func locusSeries(n model.Nyquist, i int) plot.Series {
	if len(n.Loci) == 1 {
		return plot.Series{Name: "L(jω)", Color: plot.Palette(0)}
	}
	return plot.Series{Name: fmt.Sprint("eigenvalue ", i+1), Color: plot.Palette(i)}
}
