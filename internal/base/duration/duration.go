// Package duration reads a length of time as people write one. Every flag,
// setting, scenario value and parameter goes through it, so all take the same forms.
package duration

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// ErrNoUnit matches the error that [Parse] gives for a bare number.
var ErrNoUnit = errors.New("ambiguous without a unit")

const number = `(?:\d[\d_]*\.?\d*|\.\d+)(?:e[-+]?\d+)?`

var (
	bareNumber = regexp.MustCompile(`(?i)^\+?` + number + `$`)
	firstTerm  = regexp.MustCompile(`^(` + number + `)(\pL+)`)
)

// symbols are the units of [time.ParseDuration].
var symbols = map[string]time.Duration{
	"ns": time.Nanosecond, "us": time.Microsecond, "µs": time.Microsecond, "μs": time.Microsecond,
	"ms": time.Millisecond, "s": time.Second, "m": time.Minute, "h": time.Hour,
}

// words are the units that may also be plural.
var words = map[string]time.Duration{
	"usec": time.Microsecond, "microsecond": time.Microsecond, "msec": time.Millisecond, "millisecond": time.Millisecond,
	"sec": time.Second, "second": time.Second, "min": time.Minute, "minute": time.Minute, "hr": time.Hour, "hour": time.Hour,
}

// Parse reads a time of zero or more, such as "50ms", "2min", "1m 30s" or
// "2 hours", in either case. Only zero may be written without a unit.
func Parse(text string) (time.Duration, error) {
	if bare := strings.TrimSpace(text); bareNumber.MatchString(bare) {
		if d, ok := parse(bare + "h"); ok && d == 0 {
			return 0, nil
		}
		return 0, fmt.Errorf(`the time %s is %w: write "%[1]ss" or "%[1]sms"`, bare, ErrNoUnit)
	}
	d, ok := parse(text)
	if !ok {
		return 0, fmt.Errorf("%q is not a length of time: write it like 30s or 5m", text)
	}
	return d, nil
}

// ParseSeconds is [Parse] for a flag whose unit is plain: a bare number is seconds.
func ParseSeconds(text string) (time.Duration, error) { return Parse(AssumeSeconds(text)) }

// AssumeSeconds gives a bare number the unit "s", and leaves other text as it is.
func AssumeSeconds(text string) string {
	if bare := strings.TrimSpace(text); bareNumber.MatchString(bare) {
		return bare + "s"
	}
	return text
}

func parse(text string) (d time.Duration, ok bool) {
	text = strings.ToLower(strings.Join(strings.Fields(text), ""))
	// This is exact to the nanosecond, which a sum of floats is not.
	if d, err := time.ParseDuration(text); err == nil {
		return d, d >= 0
	}
	return sumTerms(strings.TrimPrefix(text, "+"))
}

// sumTerms reads one or more numbers, each with its unit.
func sumTerms(text string) (d time.Duration, ok bool) {
	var nanoseconds float64
	for {
		term := firstTerm.FindStringSubmatch(text)
		if term == nil {
			return 0, false
		}
		count, err := strconv.ParseFloat(strings.ReplaceAll(term[1], "_", ""), 64)
		unit := max(symbols[term[2]], words[strings.TrimSuffix(term[2], "s")])
		if err != nil || unit == 0 {
			return 0, false
		}
		nanoseconds += count * float64(unit)
		text = text[len(term[0]):]
		if text == "" {
			return time.Duration(math.Round(nanoseconds)), nanoseconds < math.MaxInt64
		}
	}
}
