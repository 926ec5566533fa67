package scenario

import (
	"fmt"
	"time"
)

const (
	// The defaults are what `weir-bench stalls` measured; see docs/scenarios.md.
	defaultStallLength = 5100 * time.Microsecond
	defaultStallGap    = 6700 * time.Microsecond
	// minStallTime keeps the drawing of stalls from taking longer than the simulation.
	minStallTime = 10 * time.Microsecond
)

// Stall says which of a group's two hosts do not run for random spells. The zero
// value is neither.
type Stall struct {
	Sender, Receiver bool
	// Length and Gap are the means of a stall, and of the time between two.
	Length, Gap time.Duration
}

// Any reports whether either host stalls.
func (s Stall) Any() bool { return s.Sender || s.Receiver }

func readStall(t table) (s Stall) {
	read(t, "stall", &s, parseStall)
	s.Length, s.Gap = defaultStallLength, defaultStallGap
	read(t, "stall_length", &s.Length, parseStallTime)
	read(t, "stall_gap", &s.Gap, parseStallTime)
	for _, key := range []string{"stall_length", "stall_gap"} {
		if t.has(key) && !t.has("stall") {
			t.fail(key, `does not say which host stalls: add stall = "sender", "receiver" or "both"`)
		}
	}
	if !s.Any() {
		return Stall{}
	}
	return s
}

func parseStall(text string) (Stall, error) {
	switch compact(text) {
	case "sender":
		return Stall{Sender: true}, nil
	case "receiver":
		return Stall{Receiver: true}, nil
	case "both":
		return Stall{Sender: true, Receiver: true}, nil
	case "none":
		return Stall{}, nil
	}
	return Stall{}, fmt.Errorf("%q does not say which host stalls: %s", text, choices(text, []string{"sender", "receiver", "both", "none"}))
}

func parseStallTime(text string) (time.Duration, error) {
	d, err := ParseTime(text)
	if err == nil && d < minStallTime {
		err = fmt.Errorf(`must be at least %v; for no stalls, write stall = "none"`, minStallTime)
	}
	return d, err
}
