package scenario

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/duration"
)

// These bounds keep sums and products of a scenario's numbers from overflowing.
const (
	maxTime = 10_000 * time.Hour
	minRate = unit.Kbit
	maxRate = 100_000 * unit.Gbit
)

var quantity = regexp.MustCompile(`^((?:\d[\d_]*\.?\d*|\.\d+)(?:e[-+]?\d+)?)(\D*)$`)

// split returns a number and its unit, in lower case and without spaces.
func split(text string) (v float64, name string, ok bool) {
	m := quantity.FindStringSubmatch(compact(text))
	if m == nil {
		return 0, "", false
	}
	v, err := strconv.ParseFloat(strings.ReplaceAll(m[1], "_", ""), 64)
	return v, m[2], err == nil
}

func compact(text string) string { return strings.ToLower(strings.Join(strings.Fields(text), "")) }

// ParseTime reads a time, which must have a unit and be at most maxTime.
func ParseTime(text string) (time.Duration, error) {
	if first, second := firstUnits(text); first > 0 && second >= first { // the parts of one time get smaller
		return 0, errTwoTimes(text)
	}
	d, err := duration.Parse(text)
	if errors.Is(err, duration.ErrNoUnit) {
		return 0, err
	}
	if err != nil || d > maxTime {
		return 0, fmt.Errorf(`%q is not a time from 0 to %.0fh: write it like "50ms", "1.5s" or "2min"`, text, maxTime.Hours())
	}
	return d, nil
}

var timeTerm = regexp.MustCompile(`[\d.]+\s*(\pL+)`)

// firstUnits returns the units of the first two terms of a time, or zeros if there are not two.
func firstUnits(text string) (first, second time.Duration) {
	if terms := timeTerm.FindAllStringSubmatch(text, 2); len(terms) == 2 {
		first, _ = duration.Parse("1" + terms[0][1])
		second, _ = duration.Parse("1" + terms[1][1])
	}
	return first, second
}

// parseDelay also refuses "100ms 500us", which as a delay is surely netem's.
func parseDelay(text string) (time.Duration, error) {
	if first, second := firstUnits(text); second > 0 && first <= time.Millisecond && len(strings.Fields(text)) > 1 {
		return 0, errTwoTimes(text)
	}
	return ParseTime(text)
}

func errTwoTimes(text string) error {
	return fmt.Errorf(`%q is more than one time: for a delay that varies, use jitter with jitter_distribution, or netem = "delay %s"`, text, strings.TrimSpace(text))
}

func parsePositiveTime(text string) (time.Duration, error) {
	d, err := ParseTime(text)
	if err == nil && d == 0 {
		err = errors.New(`must be above zero, such as "1s"`)
	}
	return d, err
}

// packets reads a count such as "500pkt", followed by one of the suffixes.
func packets(text string, suffixes ...string) (float64, bool) {
	v, name, ok := split(text)
	for _, word := range []string{"p", "pkt", "pkts", "packet", "packets"} {
		for _, suffix := range suffixes {
			if ok && name == word+suffix {
				return v, true
			}
		}
	}
	return 0, false
}

// parseRate reads bits, bytes or packets a second. It allows zero.
func (s *Scenario) parseRate(text string) (rate unit.Rate, err error) {
	if n, ok := packets(text, "/s", "/sec", "ps"); ok {
		rate = unit.Rate(n * 8 * float64(s.PacketSize))
	} else if text != "0" {
		rate, err = unit.ParseRate(text)
	}
	if err == nil && rate != 0 && (rate < minRate || rate > maxRate) {
		err = fmt.Errorf("%q is out of range: a rate is from %v to %v", text, minRate, maxRate)
	}
	return rate, err
}

func (s *Scenario) parseCapacity(text string) (unit.Rate, error) {
	rate, err := s.parseRate(text)
	if err == nil && rate == 0 {
		err = errors.New(`must be above zero, such as "100Mbit"; for an outage, set down = true`)
	}
	return rate, err
}

// parseSize reads bytes or packets.
func (s *Scenario) parseSize(text string) (size unit.Bytes, err error) {
	if n, ok := packets(text, ""); ok {
		size = unit.Bytes(min(n*float64(s.PacketSize), 1<<60))
	} else if size, err = unit.ParseBytes(text); err == nil && size == 0 && text != "0" {
		err = fmt.Errorf("%q is less than a byte", text)
	}
	if err == nil && size == 0 {
		err = errors.New(`must be above zero, such as "100kB"`)
	}
	return size, err
}

// parseBuffer reads packets, bytes, or the time to drain at a rate.
func (s *Scenario) parseBuffer(text string, rate unit.Rate) (unit.Bytes, error) {
	const valid = `write packets, bytes or a time, like "500pkt", "2MB" or "50ms"`
	if _, name, ok := split(text); ok && (name == "" || name == "m") {
		return 0, fmt.Errorf("the buffer %q is ambiguous: %s", text, valid)
	}
	size, err := s.parseSize(text)
	if d, timeErr := ParseTime(text); timeErr == nil {
		size, err = rate.In(d), nil
	}
	switch {
	case err != nil && strings.HasSuffix(text, "b"):
		return 0, err // which says that it could be bits or bytes
	case err != nil:
		return 0, fmt.Errorf("%q is not a buffer: %s", text, valid)
	case size < s.PacketSize:
		return 0, fmt.Errorf(`%q is %v, too small for a packet: give at least "1pkt"`, text, size)
	}
	return size, nil
}

func parsePacketSize(text string) (unit.Bytes, error) {
	const least, most = 576, 9000
	size, err := unit.ParseBytes(text)
	if err == nil && (size < least || size > most) {
		err = fmt.Errorf("must be from %d to %d bytes, not %s", least, most, text)
	}
	return size, err
}

func parseProbability(text string) (float64, error) {
	v, name, ok := split(text)
	switch {
	case ok && name == "%" && v <= 100:
		return v / 100, nil
	case ok && name == "" && v < 1:
		return v, nil
	case ok && name == "" && v <= 100:
		return 0, fmt.Errorf(`%s is ambiguous: write a percentage, "%[1]s%%", or a fraction below 1`, text)
	}
	return 0, fmt.Errorf(`%q is not a probability: write it like "0.1%%" or 0.001`, text)
}

func parseShape(text string) (float64, error) {
	v, name, ok := split(text)
	if !ok || name != "" || v <= 1 {
		return 0, fmt.Errorf("must be a number above 1, such as 1.2, not %q", text)
	}
	return v, nil
}

func parseCount(text string) (int, error) {
	n, err := strconv.Atoi(text)
	if err != nil || n < 1 || n > maxSenders {
		return 0, fmt.Errorf("must be a whole number from 1 to %d, not %q", maxSenders, text)
	}
	return n, nil
}

func parseSeed(text string) (uint64, error) {
	n, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		return 0, fmt.Errorf("must be a whole number, 0 or more, not %q", text)
	}
	return n, nil
}

func parseSwitch(text string) (bool, error) {
	on, err := strconv.ParseBool(text)
	if err != nil {
		return false, fmt.Errorf("must be true or false, not %q", text)
	}
	return on, nil
}

func parseText(text string) (string, error) { return strings.Join(strings.Fields(text), " "), nil }

func parseName(text string) (string, error) {
	if text == "" || text == "*" || strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsGraphic(r) }) {
		return "", fmt.Errorf(`%q cannot be a name: use a word such as "core"`, text)
	}
	return text, nil
}
