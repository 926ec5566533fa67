package pattern

import "strings"

// An element is the part of a source between two slashes.
type element struct {
	written string
	glob    glob
	dotted  bool // it spells out a leading dot
}

func parseElement(written string) element {
	g, err := shell.parse(written)
	if err != nil {
		g = glob{suffix: written} // too long for a name, as opening it will say
	}
	dotted := strings.HasPrefix(written, ".") || strings.HasPrefix(written, `\.`)
	return element{written: written, glob: g, dotted: dotted}
}

// matches reports whether e selects a name in a directory's listing.
func (e element) matches(name string) bool {
	hidden := strings.HasPrefix(name, ".") && !e.dotted
	return name == e.written || !hidden && e.glob.match(name)
}

// HasWildcard reports whether path has a *, a ? or a class that is not escaped,
// and so may stand for several paths.
func HasWildcard(path string) bool {
	for written := range strings.SplitSeq(path, "/") {
		if !isPlain(written) && !parseElement(written).glob.isLiteral() {
			return true
		}
	}
	return false
}

// isPlain reports whether s has neither wildcards nor escapes.
func isPlain(s string) bool { return !strings.ContainsAny(s, wildcards+`\`) }
