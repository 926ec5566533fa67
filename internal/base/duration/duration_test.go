package duration

import (
	"errors"
	"strings"
	"testing"
	"time"
)

var spellings = map[string]time.Duration{
	"0": 0, "0.0": 0, "0s": 0, "7ns": 7, "5µs": 5 * time.Microsecond, "5 usec": 5 * time.Microsecond,
	"50ms": 50 * time.Millisecond, " 50\u00a0MS ": 50 * time.Millisecond, "50 milliseconds": 50 * time.Millisecond,
	".5s": time.Second / 2, "+1.5 secs": 1500 * time.Millisecond, "1_000ms": time.Second, "1e3ms": time.Second, "1E-3 sec": time.Millisecond,
	"2min": 2 * time.Minute, "5 m": 5 * time.Minute, "1m 30s": 90 * time.Second, "1 minute 30 seconds": 90 * time.Second,
	"2 hours": 2 * time.Hour, "1hr30min": 90 * time.Minute, "2562047h47m16.854775807s": 1<<63 - 1,
}

func TestEverySpelling(t *testing.T) {
	for text, want := range spellings {
		for _, parse := range []func(string) (time.Duration, error){Parse, ParseSeconds} {
			if got, err := parse(text); got != want || err != nil {
				t.Errorf("%q: got %v, %v; want %v", text, got, err, want)
			}
		}
	}
}

func TestABareNumberIsSecondsOnlyWhereAsked(t *testing.T) {
	for text, want := range map[string]time.Duration{"10": 10 * time.Second, "0.3": 300 * time.Millisecond, "1e2": 100 * time.Second} {
		if got, err := ParseSeconds(text); got != want || err != nil {
			t.Errorf("%q: got %v, %v; want %v", text, got, err, want)
		}
		remedy := `"` + text + `ms"`
		if _, err := Parse(text); !errors.Is(err, ErrNoUnit) || !strings.Contains(err.Error(), remedy) {
			t.Errorf("%q: got %v, want a refusal that offers %s", text, err, remedy)
		}
	}
}

func TestMistakes(t *testing.T) {
	for _, text := range []string{
		"", "soon", "s", "-1", "-1s", "-2min", "1m30", "1 30", "1:30", "1,5s", "5mss", "5MB", "2 days", "inf", "NaN", "1e999s", "3000000 hours",
	} {
		if got, err := ParseSeconds(text); err == nil || !strings.Contains(err.Error(), "like 30s") {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
}

func TestFlag(t *testing.T) {
	var d time.Duration
	if f := NewFlag(&d, time.Minute); f.Set("10") == nil || f.String() != "1m0s" {
		t.Errorf("a bare number gave %v", d)
	}
	if err := NewSecondsFlag(&d, time.Minute).Set("10"); err != nil || d != 10*time.Second {
		t.Errorf("got %v, %v", d, err)
	}
}

func FuzzParse(f *testing.F) {
	for text := range spellings {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, err := Parse(text)
		if got < 0 {
			t.Errorf("got %v", got)
		}
		if want, refused := time.ParseDuration(text); refused == nil && want >= 0 && (err != nil || got != want) {
			t.Errorf("got %v, %v; package time reads %v", got, err, want)
		}
	})
}
