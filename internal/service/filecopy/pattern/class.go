package pattern

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
)

var errUnclosed = errors.New(`a [ is not closed: add a ], or write \[ for a bracket`)

// A class is a set of characters, such as [a-z] or [![:digit:]].
type class struct {
	negated bool
	spans   []span
	named   []func(rune) bool
}

type span struct{ first, last rune }

func (c *class) contains(char rune) bool {
	listed := slices.ContainsFunc(c.spans, func(s span) bool { return s.first <= char && char <= s.last }) ||
		slices.ContainsFunc(c.named, func(is func(rune) bool) bool { return is(char) })
	return listed != c.negated
}

// parseClass reads a class from s, which starts after the opening bracket.
func (d dialect) parseClass(s string) (c *class, rest string, err error) {
	c = &class{negated: strings.HasPrefix(s, "!") || strings.HasPrefix(s, "^")}
	if c.negated {
		s = s[1:]
	}
	for s != "" {
		s, err = d.parseMember(c, s) // before looking for the end, as a ] that comes first is a member
		if err != nil {
			return nil, "", err
		}
		if strings.HasPrefix(s, "]") {
			return c, s[1:], nil
		}
	}
	return nil, "", errUnclosed
}

// parseMember adds to c the character, range or POSIX class that s starts with.
func (d dialect) parseMember(c *class, s string) (rest string, err error) {
	if name, rest, ok := cutClassName(s); ok {
		if is, known := posixClasses[name]; known {
			c.named = append(c.named, is)
		} else if d == rsync {
			return "", fmt.Errorf("there is no class %q: use one such as [:alpha:] or [:digit:]", "[:"+name+":]")
		}
		return rest, nil
	}
	first, rest := d.nextUnescaped(s)
	last := first
	if len(rest) > 1 && rest[0] == '-' && rest[1] != ']' {
		last, rest = d.nextUnescaped(rest[1:])
	}
	if d == rsync {
		last = max(first, last) // it takes [z-a] for [z]
	}
	c.spans = append(c.spans, span{first, last})
	return rest, nil
}

// cutClassName splits "[:name:]rest".
func cutClassName(s string) (name, rest string, ok bool) {
	if !strings.HasPrefix(s, "[:") {
		return "", "", false
	}
	inside, rest, closed := strings.Cut(s[len("[:"):], "]")
	name, ok = strings.CutSuffix(inside, ":")
	return name, rest, closed && ok
}

// posixClasses are those of a UTF-8 locale. No raw byte is in any.
var posixClasses = map[string]func(rune) bool{
	"alnum":  isAlnum,
	"alpha":  unicode.IsLetter,
	"blank":  func(r rune) bool { return r == '\t' || unicode.Is(unicode.Zs, r) },
	"cntrl":  unicode.IsControl,
	"digit":  func(r rune) bool { return '0' <= r && r <= '9' },
	"graph":  isGraph,
	"lower":  unicode.IsLower,
	"print":  unicode.IsGraphic,
	"punct":  func(r rune) bool { return isGraph(r) && !isAlnum(r) },
	"space":  unicode.IsSpace,
	"upper":  unicode.IsUpper,
	"xdigit": func(r rune) bool { return unicode.Is(unicode.ASCII_Hex_Digit, r) },
}

func isAlnum(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) }
func isGraph(r rune) bool { return unicode.IsGraphic(r) && !unicode.IsSpace(r) }
