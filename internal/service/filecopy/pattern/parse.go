package pattern

import (
	"errors"
	"strings"
)

// wildcards are the characters that can start one.
const wildcards = "*?["

// maxPattern bounds the cost of one pattern. It is also rsync's limit.
const maxPattern = 4095

var (
	errTooLong  = errors.New("it is longer than any path: shorten it")
	errDangling = errors.New(`it ends in a \ that escapes nothing: write \\ for a backslash`)
)

// parse reads a pattern. A shell's fails only by being too long.
func (d dialect) parse(s string) (glob, error) {
	if len(s) > maxPattern {
		return glob{}, errTooLong
	}
	var tokens []token
	classes := true // until one is unclosed: to seek its end again at each [ would be quadratic
	for s != "" {
		var t token
		switch {
		case s[0] == '*':
			t.kind = star
			if d == rsync && strings.HasPrefix(s, "**") {
				t.kind = doubleStar
			}
			s = strings.TrimLeft(s, "*")
		case s[0] == '?':
			t.kind, s = anyChar, s[1:]
		case s[0] == '[' && classes:
			c, rest, err := d.parseClass(s[1:])
			if err != nil && d == rsync {
				return glob{}, err
			}
			if err != nil {
				classes = false
				continue
			}
			t, s = token{kind: oneOf, class: c}, rest
		case s == `\` && d == rsync:
			return glob{}, errDangling
		default:
			t.char, s = d.nextUnescaped(s)
		}
		tokens = append(tokens, t)
	}
	return newGlob(d, tokens), nil
}

// verbatim returns the glob that matches only s.
func (d dialect) verbatim(s string) glob {
	var tokens []token
	for s != "" {
		var t token
		t.char, s = d.next(s)
		tokens = append(tokens, t)
	}
	return newGlob(d, tokens)
}
