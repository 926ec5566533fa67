package report

import (
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/weir/weir/cc/unit"
)

// digits writes v to about three significant digits, with no exponent.
func digits(v float64) string {
	if v == 0 || math.IsInf(v, 0) || math.IsNaN(v) {
		return fmt.Sprint(v)
	}
	decimals := 2 - int(math.Floor(math.Log10(math.Abs(v)*1.0005)))
	return strconv.FormatFloat(v, 'f', min(max(decimals, 0), 4), 64)
}

func rate(v float64) string    { return unit.Rate(v).String() }
func size(v float64) string    { return unit.Bytes(v).String() }
func percent(v float64) string { return digits(100*v) + "%" }
func index(v float64) string   { return strconv.FormatFloat(v, 'f', 4, 64) }

func packets(v float64) string {
	v = math.Round(100*v) / 100
	if v == math.Trunc(v) {
		return fmt.Sprintf("%.0f pkt", v)
	}
	return digits(v) + " pkt"
}

// seconds writes a measured time.
func seconds(v float64) string {
	switch {
	case v == 0:
		return "0"
	case v < 0.9995e-3:
		return digits(v*1e6) + " µs"
	case v < 0.9995:
		return digits(v*1e3) + " ms"
	}
	return digits(v) + " s"
}

// span writes a time that the scenario set, exactly.
func span(d time.Duration) string {
	if d > 0 && d < time.Second {
		return fmt.Sprint(float64(d)/float64(time.Millisecond), " ms")
	}
	return fmt.Sprint(float64(d)/float64(time.Second), " s")
}

// optional makes a format write nothing for zero, so that a column of zeros is
// left out.
func optional(format func(float64) string) func(float64) string {
	return func(v float64) string { return when(v != 0, format(v)) }
}

func when(ok bool, text string) string {
	if ok {
		return text
	}
	return ""
}

// share writes part as a percentage of whole.
func share(part, whole int64) string {
	return when(part > 0 && whole > 0, percent(float64(part)/float64(whole)))
}

// versus sets a prediction below a measurement.
func versus(format func(float64) string, measured, predicted float64) Cell {
	cell := Cell{Text: when(!math.IsNaN(measured), format(measured))}
	if text := format(predicted); !math.IsNaN(predicted) && text != "" {
		cell.Note = "model " + text
	}
	return cell
}
