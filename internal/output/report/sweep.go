package report

import (
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/duration"
	"github.com/weir/weir/internal/output/plot"
)

// sweep lays runs out for plotting: along the setting that has the most values,
// with a line for each combination of the other settings.
type sweep struct {
	axis  plot.Axis
	x     []float64 // for each run
	lines []string  // for each run, the other settings
}

func newSweep(labels []string) sweep {
	keys, values := settings(labels)
	along := 0
	for k := range keys {
		if rank(values[k]) > rank(values[along]) {
			along = k
		}
	}
	s := sweep{lines: make([]string, len(labels))}
	s.axis, s.x = position(values[along])
	s.axis.Label = keys[along]
	for run := range labels {
		var others []string
		for k, key := range keys {
			if k != along {
				others = append(others, key+"="+values[k][run])
			}
		}
		s.lines[run] = strings.Join(others, ", ")
	}
	return s
}

// rank is higher for the values that make the better axis.
func rank(values []string) int {
	if axis, _ := position(values); axis.Names != nil {
		return 0
	}
	return len(distinct(values))
}

var settingKey = regexp.MustCompile(`(?:^|,? )([^\s=,:]+) ?= ?`)

// settings reads labels as lists of key=value, and returns each key's value in
// each. Labels that are not lists of the same keys are the values of one.
func settings(labels []string) (keys []string, values [][]string) {
	for run, label := range labels {
		var own []string
		for _, match := range settingKey.FindAllStringSubmatch(label, -1) {
			own = append(own, match[1])
		}
		parts := settingKey.Split(label, -1)
		if run == 0 {
			keys, values = own, make([][]string, len(own))
		}
		if len(own) == 0 || !slices.Equal(own, keys) || len(parts) != len(keys)+1 || parts[0] != "" {
			return []string{""}, [][]string{labels}
		}
		for k := range keys {
			values[k] = append(values[k], parts[k+1])
		}
	}
	return keys, values
}

// position places values on an axis: by size if they are all quantities of one
// kind, and otherwise by name.
func position(values []string) (plot.Axis, []float64) {
	x := make([]float64, len(values))
	units := make([]string, len(values))
	for i, text := range values {
		x[i], units[i] = quantity(text)
	}
	if lo, hi := slices.Min(x), slices.Max(x); !math.IsNaN(hi-lo) && len(distinct(units)) == 1 {
		return plot.Axis{Unit: units[0], Log: lo > 0 && hi >= 20*lo}, x
	}
	names := distinct(values)
	for i, text := range values {
		x[i] = float64(slices.Index(names, text))
	}
	return plot.Axis{Names: names}, x
}

// quantity reads a number and its unit, as package plot names it.
func quantity(text string) (float64, string) {
	if v, err := strconv.ParseFloat(text, 64); err == nil && !math.IsInf(v, 0) {
		return v, ""
	}
	if v, err := strconv.ParseFloat(strings.TrimSuffix(text, "%"), 64); err == nil && !math.IsInf(v, 0) {
		return v / 100, "%"
	}
	// As a swept size, "5M" is not five minutes.
	if v, err := duration.Parse(text); err == nil && !strings.HasSuffix(text, "M") {
		return v.Seconds(), "s"
	}
	if v, err := unit.ParseBytes(text); err == nil {
		return float64(v), "B"
	}
	if v, err := unit.ParseRate(text); err == nil {
		return float64(v), "bit/s"
	}
	return none, ""
}

// distinct returns each value once, in order of appearance.
func distinct(values []string) (out []string) {
	for _, v := range values {
		if !slices.Contains(out, v) {
			out = append(out, v)
		}
	}
	return out
}
