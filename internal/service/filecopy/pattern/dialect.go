package pattern

import "unicode/utf8"

// A dialect is one of the two readings of the wildcard syntax.
type dialect uint8

const (
	// To rsync a character is a byte, "**" crosses slashes, and a pattern that
	// is malformed matches nothing.
	rsync dialect = iota
	// To a shell a character is one of UTF-8, and what is malformed is literal.
	shell
)

// rawByte is added to a byte that is neither ASCII nor read as UTF-8, to keep
// it apart from the Unicode character of the same number.
const rawByte = utf8.MaxRune + 1

// next splits off the first character of s, which must not be empty.
func (d dialect) next(s string) (char rune, rest string) {
	if s[0] < utf8.RuneSelf {
		return rune(s[0]), s[1:]
	}
	if char, size := utf8.DecodeRuneInString(s); d == shell && size > 1 {
		return char, s[size:]
	}
	return rawByte + rune(s[0]), s[1:]
}

// nextUnescaped is like next, but skips a backslash that has something to escape.
func (d dialect) nextUnescaped(s string) (char rune, rest string) {
	if len(s) > 1 && s[0] == '\\' {
		return d.next(s[1:])
	}
	return d.next(s)
}

// appendChar undoes next.
func appendChar(text []byte, char rune) []byte {
	if char >= rawByte {
		return append(text, byte(char-rawByte))
	}
	return utf8.AppendRune(text, char)
}
