package pattern

import (
	"path"
	"slices"
	"strings"
)

// This file says what the first release does, faults included. Peers that run it
// will not change, so neither may this.

// legacyAccepts reports whether its command line takes an exclude.
func legacyAccepts(pattern string) bool {
	_, err := path.Match(pattern, "")
	return err == nil && pattern != ""
}

func legacyExcludes(patterns []string, name string, isDir bool) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool {
		pattern, dirsOnly := strings.CutSuffix(pattern, "/")
		pattern, anchored := strings.CutPrefix(pattern, "/")
		tail := name
		for extra := strings.Count(name, "/") - strings.Count(pattern, "/"); extra > 0 && !anchored; extra-- {
			_, tail, _ = strings.Cut(tail, "/")
		}
		return (isDir || !dirsOnly) && legacyMatch(pattern, tail)
	})
}

// legacyExpands reports whether it expands one element of a source to name.
func legacyExpands(pattern, name string) bool {
	hidden := strings.HasPrefix(name, ".") && !strings.HasPrefix(pattern, ".")
	return !hidden && legacyMatch(pattern, name)
}

func legacyMatch(pattern, name string) bool {
	ok, _ := path.Match(strings.ReplaceAll(pattern, "[!", "[^"), name) // a malformed pattern matches nothing
	return ok
}
