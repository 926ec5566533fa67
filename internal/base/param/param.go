// Package param reads "NAME[:key=value,...]", the way that users choose a
// control law and set its parameters.
package param

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/weir/weir/internal/base/duration"
)

// Param describes one parameter.
type Param struct {
	Name, Default, Help string
}

// A Set hands a law its parameters. Each getter declares a parameter and
// returns its value, so a law lists what it takes in exactly one place.
type Set struct {
	law      string
	given    map[string]string
	keys     []string // of given, in the order typed
	declared []Param
	err      error
}

// Parse splits text into a law's name and its parameters.
func Parse(text string) (name string, s *Set, err error) {
	name, list, _ := strings.Cut(text, ":")
	s = &Set{law: clean(name), given: map[string]string{}}
	for item := range strings.SplitSeq(list, ",") {
		if strings.TrimSpace(item) == "" {
			continue
		}
		key, value, ok := strings.Cut(item, "=")
		key = clean(key)
		if !ok {
			return "", nil, fmt.Errorf("%s: %q has no value: write parameters as %s:key=value,key=value", s.law, key, s.law)
		}
		if s.Has(key) {
			return "", nil, fmt.Errorf("%s: %s is given twice", s.law, key)
		}
		s.given[key] = clean(value)
		s.keys = append(s.keys, key)
	}
	return s.law, s, nil
}

func clean(word string) string { return strings.ToLower(strings.TrimSpace(word)) }

// Has reports whether the user gave the parameter.
func (s *Set) Has(name string) bool {
	_, ok := s.given[name]
	return ok
}

// Values returns the text of every declared parameter, given or not.
func (s *Set) Values() map[string]string {
	values := map[string]string{}
	for _, p := range s.declared {
		values[p.Name] = p.Default
	}
	for name, text := range s.given {
		values[name] = strings.ReplaceAll(text, " ", "")
	}
	return values
}

// Float declares a number from lo to hi. A default that is not a number, such
// as "auto", reads as zero, and so do any further words.
func (s *Set) Float(p Param, lo, hi float64, words ...string) float64 {
	text := s.value(p)
	if slices.Contains(words, text) {
		return 0
	}
	v, err := strconv.ParseFloat(text, 64)
	if text != p.Default && (err != nil || math.IsNaN(v) || v < lo || v > hi) {
		s.reject(p, text, strings.Join(append([]string{"a number from " + number(lo) + " to " + number(hi)}, words...), " or "))
		return lo
	}
	return v
}

// Int declares a whole number from lo to hi, with defaults as for Float.
func (s *Set) Int(p Param, lo, hi int) int {
	text := s.value(p)
	v, err := strconv.Atoi(text)
	if text != p.Default && (err != nil || v < lo || v > hi) {
		s.reject(p, text, fmt.Sprintf("a whole number from %d to %d", lo, hi))
		return lo
	}
	return v
}

// Duration declares a time from lo to hi, with defaults as for Float.
func (s *Set) Duration(p Param, lo, hi time.Duration) time.Duration {
	text := s.value(p)
	v, err := duration.Parse(text)
	if text != p.Default && (err != nil || v < lo || v > hi) {
		s.reject(p, text, fmt.Sprintf("a time with its unit, from %v to %v", lo, hi))
		return lo
	}
	return v
}

// Bool declares a switch.
func (s *Set) Bool(p Param) bool {
	text := s.value(p)
	v, err := strconv.ParseBool(text)
	if err != nil {
		s.reject(p, text, "true or false")
	}
	return v
}

// Choice declares one word of several.
func (s *Set) Choice(p Param, words ...string) string {
	text := clean(s.value(p))
	if !slices.Contains(words, text) {
		s.reject(p, text, "one of "+strings.Join(words, ", "))
	}
	return text
}

// Require records a broken rule that spans parameters, unless ok.
func (s *Set) Require(ok bool, rule string) {
	if !ok && s.err == nil {
		s.err = errors.New(s.law + ": " + rule)
	}
}

// Err returns the first unknown parameter or bad value. Call it after the getters.
func (s *Set) Err() error {
	names := make([]string, len(s.declared))
	for i, p := range s.declared {
		names[i] = p.Name
	}
	for _, key := range s.keys {
		switch {
		case len(names) == 0:
			return fmt.Errorf("%s has no parameter %q: it takes none", s.law, key)
		case !slices.Contains(names, key):
			return fmt.Errorf("%s has no parameter %q: it takes %s", s.law, key, strings.Join(names, ", "))
		}
	}
	return s.err
}

func (s *Set) value(p Param) string {
	s.declared = append(s.declared, p)
	if text, ok := s.given[p.Name]; ok {
		return text
	}
	return p.Default
}

func (s *Set) reject(p Param, text, valid string) {
	s.Require(false, fmt.Sprintf("%s must be %s, not %q", p.Name, valid, text))
}

func number(v float64) string { return strconv.FormatFloat(v, 'g', 8, 64) }
