package pattern

import (
	"errors"
	"strings"
)

const (
	includePrefix = "+ "
	excludePrefix = "- "
	clearRules    = "!" // forgets the patterns before it
)

var errEmpty = errors.New("it is empty: give a name, or a pattern such as '*.o'")

// A rule is one parsed exclude.
type rule struct {
	glob     glob
	include  bool // it keeps what it matches
	dirsOnly bool // "dir/"
	anchored bool // "/top"
	// elements is how many of a path's last ones are matched, or 0 if "**" or an
	// anchor leaves that open.
	elements int
	// These two let a slash in the pattern match where the path has none.
	slashBefore bool // "**/name" matches at the top too
	slashAfter  bool // "dir/***" matches dir too
}

// parseRule takes a rule's shape from the raw text, as rsync does: a slash or a
// "**" counts even if it is escaped or in a class.
func parseRule(pattern string) (r rule, err error) {
	r.include = strings.HasPrefix(pattern, includePrefix)
	if r.include || strings.HasPrefix(pattern, excludePrefix) {
		pattern = pattern[len(includePrefix):]
	}
	if pattern == "" {
		return rule{}, errEmpty
	}
	if len(pattern) > maxPattern {
		return rule{}, errTooLong
	}
	pattern, r.dirsOnly = strings.CutSuffix(pattern, "/")
	r.slashBefore = strings.HasPrefix(pattern, "**")
	r.slashAfter = strings.HasSuffix(pattern, "***")
	pattern, r.anchored = strings.CutPrefix(pattern, "/")
	if !r.anchored && !strings.Contains(pattern, "**") {
		r.elements = strings.Count(pattern, "/") + 1
	}
	if !strings.ContainsAny(pattern, wildcards) {
		r.glob = rsync.verbatim(pattern) // a backslash escapes only beside a wildcard
		return r, nil
	}
	r.glob, err = rsync.parse(pattern)
	return r, err
}

func (r *rule) matches(path string, isDir bool) bool {
	if r.dirsOnly && !isDir {
		return false
	}
	if r.elements > 0 {
		tail, ok := lastElements(path, r.elements)
		return ok && r.glob.match(tail)
	}
	if r.slashBefore {
		path = "/" + path
	}
	if r.slashAfter && isDir {
		path += "/"
	}
	if r.anchored {
		return r.glob.match(path)
	}
	return r.glob.matchTail(path)
}

// lastElements returns the last n elements of path, if it has so many.
func lastElements(path string, n int) (tail string, ok bool) {
	slash := len(path)
	for range n {
		if slash < 0 {
			return "", false
		}
		slash = strings.LastIndexByte(path[:slash], '/')
	}
	return path[slash+1:], true
}
