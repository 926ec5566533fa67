package pattern

import (
	"bytes"
	"regexp"
)

// commonSyntax is where the legacy matcher finds nothing that rsync does not:
// plain text, stars, and classes of ASCII letters, digits, "." and "_". Its ?
// and its other classes take a whole character, or a slash, where rsync's take
// a byte, and its backslash always escapes.
var commonSyntax = regexp.MustCompile(`^(?:[^\\?\[]|\[(?:[[:alnum:]]-[[:alnum:]]|[\w.])+\])+$`)

// Portable returns those of the patterns that are safe to give to a peer of the
// first release: with them it excludes no name that a [Filter] of all the
// patterns keeps. It may exclude fewer, so what it sends must be filtered again.
func Portable(patterns [][]byte) [][]byte {
	var safe [][]byte
	for _, pattern := range inForce(patterns) {
		if bytes.HasPrefix(pattern, []byte(includePrefix)) {
			break // it overrides all that follow, and the peer cannot be told so
		}
		prefixed := bytes.HasPrefix(pattern, []byte(excludePrefix)) // the peer would read that as part of a name
		if !prefixed && len(pattern) <= maxPattern && commonSyntax.Match(pattern) {
			safe = append(safe, pattern)
		}
	}
	return safe
}
