package link

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/weir/weir/cc/unit"
)

// The units here are those of tc(8), which are not a scenario's: "mbps" is
// megabytes a second, and a bare number is never refused.

var tcQuantity = regexp.MustCompile(`^((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)([a-z%]*)$`)

// tcNumber returns a number of up to most, times the scale of its unit.
func tcNumber(text string, scales map[string]float64, most float64) (float64, bool) {
	m := tcQuantity.FindStringSubmatch(strings.ToLower(text))
	if m == nil {
		return 0, false
	}
	v, err := strconv.ParseFloat(m[1], 64)
	scale, known := scales[m[2]]
	return v * scale, err == nil && known && v*scale <= most
}

func tcTimeIn(text string, bare time.Duration) (time.Duration, error) {
	scales := map[string]float64{"": float64(bare)}
	for prefix, scale := range map[string]float64{"": 1e9, "m": 1e6, "u": 1e3, "n": 1} {
		for _, name := range []string{"s", "sec", "secs"} {
			scales[prefix+name] = scale
		}
	}
	ns, ok := tcNumber(text, scales, float64(time.Hour))
	if !ok {
		return 0, fmt.Errorf("%q is not a time of up to an hour: write it like 100ms, 1.5s or 800us", text)
	}
	return time.Duration(math.Round(ns)), nil
}

func tcTime(text string) (time.Duration, error)     { return tcTimeIn(text, time.Microsecond) }
func tcSlotTime(text string) (time.Duration, error) { return tcTimeIn(text, time.Nanosecond) }

func tcPercent(text string) (float64, error) {
	v, ok := tcNumber(text, map[string]float64{"": 1, "%": 1}, 100)
	if !ok {
		return 0, fmt.Errorf("%q is not a percentage: write it like 0.5%%", text)
	}
	return v / 100, nil
}

func tcRate(text string) (unit.Rate, error) {
	scales := map[string]float64{"": 1}
	for power, prefix := range []string{"", "k", "m", "g", "t"} {
		for name, bits := range map[string]float64{"bit": 1, "bps": 8} {
			scales[prefix+name] = bits * math.Pow(1000, float64(power))
			if power > 0 {
				scales[prefix+"i"+name] = bits * math.Pow(1024, float64(power))
			}
		}
	}
	v, ok := tcNumber(text, scales, 100e12)
	if !ok || v != 0 && v < 1000 {
		return 0, fmt.Errorf("%q is not a rate from 1kbit to 100tbit: write it like 50mbit, or 6mbps for megabytes", text)
	}
	return unit.Rate(v), nil
}

// tcLimit reads a number of packets, which tc reads as if it were a size.
func tcLimit(text string) (int, error) {
	n, ok := tcNumber(text, map[string]float64{"": 1, "k": 1 << 10, "m": 1 << 20, "g": 1 << 30}, math.MaxInt32)
	if !ok {
		return 0, fmt.Errorf("%q is not a number of packets: write it like 1000", text)
	}
	return int(n), nil
}

func tcCount(text string) (int, error) {
	n, err := strconv.ParseUint(text, 10, 31)
	if err != nil {
		return 0, fmt.Errorf("%q is not a number of packets: write it like 1000", text)
	}
	return int(n), nil
}
