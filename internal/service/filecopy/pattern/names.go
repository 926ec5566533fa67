package pattern

import (
	"slices"
	"strings"
)

// Names is the set of names that some wildcards can stand for. With it a receiver
// checks that it is sent only what it asked for. The zero value is the empty set.
type Names struct {
	exact map[string]bool
	wild  []element
}

// NewNames returns the set for the patterns, each of which is one path element.
func NewNames(patterns []string) Names {
	n := Names{exact: make(map[string]bool, len(patterns))}
	for _, pattern := range patterns {
		n.exact[pattern] = true
		if isPlain(pattern) {
			continue
		}
		e := parseElement(pattern)
		if e.glob.isLiteral() {
			n.exact[e.glob.suffix] = true
		}
		if strings.ContainsAny(pattern, wildcards) { // even if escaped, as the legacy matcher may disagree
			n.wild = append(n.wild, e)
		}
	}
	return n
}

// Match reports whether [Expand], or that of the first release, could have given name.
func (n Names) Match(name string) bool {
	if n.exact[name] {
		return true
	}
	if name == "." || name == ".." {
		return false // no listing has them
	}
	return slices.ContainsFunc(n.wild, func(e element) bool {
		return e.matches(name) || legacyExpands(e.written, name)
	})
}
