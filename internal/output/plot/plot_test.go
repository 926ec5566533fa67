package plot

import (
	"encoding/xml"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// picture is what the tests read back from a chart.
type picture struct {
	Title string   `xml:"title"`
	Texts []string `xml:"text"`
	Paths []struct {
		Stroke string `xml:"stroke,attr"`
		Data   string `xml:"d,attr"`
	} `xml:"path"`
}

func draw(t *testing.T, c Chart) picture {
	t.Helper()
	svg := c.SVG()
	var p picture
	if err := xml.Unmarshal([]byte(svg), &p); err != nil {
		t.Fatalf("%v in\n%s", err, svg)
	}
	if strings.Contains(svg, "NaN") || strings.Contains(svg, "Inf") || len(svg) > 30_000 {
		t.Fatalf("bad numbers, or too many, for %+v and %+v:\n%s", c.X, c.Y, svg)
	}
	return p
}

// line returns the path of the first series.
func (p picture) line() string {
	for _, path := range p.Paths {
		if path.Stroke == Palette(0).CSS() {
			return path.Data
		}
	}
	return ""
}

func TestTicks(t *testing.T) {
	for _, tc := range []struct {
		axis   Axis
		lo, hi float64
		want   string
	}{
		{Axis{Label: "rate", Unit: "bit/s", Zero: true}, 4e7, 9.4e7, "rate (Mbit/s): 0|20|40|60|80|100"},
		{Axis{Unit: "s"}, 0.041, 0.0449, "ms: 41|42|43|44|45"},
		{Axis{Unit: "s"}, 0, 3000, "s: 0|500|1000|1500|2000|2500|3000"},
		{Axis{Unit: "%", Max: 1}, 0, 7, "%: 0|20|40|60|80|100"},
		{Axis{Unit: "packets"}, 0, 24000, "packets: 0|5k|10k|15k|20k|25k"},
		{Axis{}, -0.3, 0.2, ": −0.3|−0.2|−0.1|0|0.1|0.2"},
		{Axis{}, 0, 0, ": 0|0.2|0.4|0.6|0.8|1"},
		{Axis{}, 50, 50, ": 44|46|48|50|52|54|56"},
		{Axis{Label: "time", Unit: "s", Log: true}, 1e-3, 10, "time: 1 ms|10 ms|100 ms|1 s|10 s"},
		{Axis{Log: true}, 1, 20, ": 1|2|5|10|20"},
		{Axis{Names: []string{"reno", "fast"}}, 0, 1, ": reno|fast"},
	} {
		ticks, label := tc.axis.fit([]float64{tc.lo, tc.hi}, 5).ticks(5)
		var texts []string
		for _, tick := range ticks {
			if tick.text != "" {
				texts = append(texts, tick.text)
			}
		}
		if got := label + ": " + strings.Join(texts, "|"); got != tc.want {
			t.Errorf("%g to %g: got %q, want %q", tc.lo, tc.hi, got, tc.want)
		}
	}
}

func TestAnyDataCanBeDrawn(t *testing.T) {
	odd := []float64{0, 0, 1, 1, 1 + 1e-15, 1.00001, -1, 5e-324, 1e-99, 1e99, math.MaxFloat64, -math.MaxFloat64, math.Inf(1), math.Inf(-1), math.NaN()}
	rng := rand.New(rand.NewPCG(1, 2))
	one := func() float64 { return odd[rng.IntN(len(odd))] }
	some := func() (values []float64) {
		for range rng.IntN(5) {
			values = append(values, one())
		}
		return values
	}
	axis := func() Axis {
		return Axis{Unit: []string{"", "s", "%"}[rng.IntN(3)], Log: rng.IntN(3) == 0, Zero: rng.IntN(2) == 0, Min: one(), Max: one()}
	}
	draw(t, Chart{})
	for range 5000 {
		draw(t, Chart{
			X: axis(), Y: axis(), EqualAspect: rng.IntN(3) == 0, Spans: []Span{{From: one(), To: one()}},
			Series: []Series{{Kind: Kind(rng.IntN(5)), X: some(), Y: some(), Low: some(), Labels: []string{"a"}}},
		})
	}
}

func TestTextIsEscaped(t *testing.T) {
	const text = `<a>&"'`
	p := draw(t, Chart{
		Title: text, X: Axis{Label: text, Names: []string{text}}, Y: Axis{Unit: text}, Spans: []Span{{0, 1, text}},
		Series: []Series{{Name: text, Kind: Points, X: []float64{0}, Y: []float64{1}, Labels: []string{text}}, {Name: "\x00\xff"}},
	})
	if whole := slices.DeleteFunc(p.Texts, func(s string) bool { return s != text }); len(whole) != 7 || p.Title != text {
		t.Errorf("the text came back %d times of 7, and the title as %q", len(whole), p.Title)
	}
}

func TestLines(t *testing.T) {
	// The frame is 100 pixels high and 200 wide, and its bottom left is (64,124).
	for name, tc := range map[string]struct {
		series Series
		want   string
	}{
		"straight": {Series{X: []float64{0, 1, 2}, Y: []float64{0, 1, 2}}, "M64,124l40,-20"},
		"gap":      {Series{X: []float64{0, 1, 2, 3}, Y: []float64{0, 1, math.NaN(), 3}}, "M64,124l20,-10M124,94l0,0"},
		"clipped":  {Series{X: []float64{0, 2, 4}, Y: []float64{0, 20, 0}}, "M64,124l20,-100M124,24l20,100"},
		"outside":  {Series{X: []float64{-5, -1}, Y: []float64{1, 1}}, ""},
	} {
		c := Chart{X: Axis{Max: 10}, Y: Axis{Max: 10}, Width: 282, Height: 100, Series: []Series{tc.series}}
		if got := draw(t, c).line(); got != tc.want {
			t.Errorf("%s: got %q, want %q", name, got, tc.want)
		}
	}
}

func TestThinningKeepsPeaks(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	stroke := make([]point, 100_000)
	for i := range stroke {
		stroke[i] = point{float64(i) / 200, 100 + rng.Float64()}
	}
	stroke[31_415].y, stroke[31_416].y = 0, 200
	thinned := thin(stroke)
	if !slices.Contains(thinned, stroke[31_415]) || !slices.Contains(thinned, stroke[31_416]) || len(thinned) > 4*500 {
		t.Errorf("lost a peak, or kept too many points: %d", len(thinned))
	}
}

func TestEqualAspect(t *testing.T) {
	v := canvas{width: 640}
	v.axes(Chart{X: Axis{Min: -2, Max: 1}, Y: Axis{Min: -1, Max: 1}, EqualAspect: true})
	across, up := v.x.pixel(1)-v.x.pixel(0), v.y.pixel(0)-v.y.pixel(1)
	if math.Abs(across-up) > 1e-9 || v.x.lo > -2 || v.y.hi < 1 {
		t.Errorf("a unit is %g across and %g up, over %+v and %+v", across, up, v.x, v.y)
	}
}

func TestLabelsAvoidEachOther(t *testing.T) {
	v := canvas{width: 640}
	s := Series{Kind: Points, X: []float64{1, 1, 1, 1}, Y: []float64{1, 1, 1, 1}, Labels: []string{"auto", "fast", "reno", "cubic"}}
	v.axes(Chart{Series: []Series{s}})
	v.labels(s)
	for i, b := range v.taken {
		if slices.ContainsFunc(v.taken[:i], b.overlaps) {
			t.Errorf("%s covers another label", s.Labels[i])
		}
	}
}
