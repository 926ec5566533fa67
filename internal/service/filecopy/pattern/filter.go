package pattern

import (
	"fmt"
	"slices"
)

// A Filter leaves names out as rsync's --exclude does. The zero value excludes
// nothing. It is safe for concurrent use.
type Filter struct {
	rules    []rule
	patterns []string // as given, for the legacy matcher
	legacy   bool
}

// Check explains what is wrong with an exclude that can never match. It lets
// pass any that the first release did, so that no working command is refused.
func Check(pattern string) error {
	_, err := parseRule(pattern)
	if err == nil || legacyAccepts(pattern) {
		return nil
	}
	return fmt.Errorf("%q is not a pattern: %w", pattern, err)
}

// NewFilter returns the filter for the patterns. The first to match a name
// decides: one that starts with "+ " keeps it, and any other excludes it. A lone
// "!" forgets those before it, and a malformed one matches nothing.
func NewFilter(patterns [][]byte) Filter {
	var f Filter
	for _, pattern := range patterns {
		f.patterns = append(f.patterns, string(pattern))
	}
	for _, pattern := range inForce(patterns) {
		if r, err := parseRule(string(pattern)); err == nil {
			f.rules = append(f.rules, r)
		}
	}
	return f
}

// inForce returns the patterns that follow the last "!".
func inForce(patterns [][]byte) [][]byte {
	for i, pattern := range slices.Backward(patterns) {
		if string(pattern) == clearRules {
			return patterns[i+1:]
		}
	}
	return patterns
}

// WithLegacy returns a filter that also excludes whatever the first release does
// with the same patterns. A receiver that old ends the copy if sent such a name.
func (f Filter) WithLegacy() Filter {
	f.legacy = len(f.patterns) > 0
	return f
}

// Empty reports whether f has nothing to apply, so that a caller need not build paths.
func (f Filter) Empty() bool { return len(f.rules) == 0 && !f.legacy }

// Excludes reports whether to leave out path, which is counted from the top of
// the transfer and has no leading slash. It does not consider the directories
// above: the caller must not descend into one that is excluded.
func (f Filter) Excludes(path string, isDir bool) bool {
	if f.legacy && legacyExcludes(f.patterns, path, isDir) {
		return true
	}
	for i := range f.rules {
		if r := &f.rules[i]; r.matches(path, isDir) {
			return !r.include
		}
	}
	return false
}
