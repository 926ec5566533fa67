package pattern

import (
	"slices"
	"strings"
)

type kind uint8

const (
	literal    kind = iota
	anyChar         // ?
	oneOf           // [a-z]
	star            // *
	doubleStar      // **
)

// A token matches one character or, if it repeats, any number of them.
type token struct {
	kind  kind
	char  rune   // of a literal
	class *class // of a oneOf
}

func (t token) repeats() bool { return t.kind == star || t.kind == doubleStar }

func (t token) accepts(char rune) bool {
	switch t.kind {
	case literal:
		return char == t.char
	case oneOf:
		return char != '/' && t.class.contains(char)
	case doubleStar:
		return true
	default:
		return char != '/'
	}
}

// A glob is a parsed pattern. Its literal end is kept as text, because comparing
// that settles nearly every name for a pattern such as "*.o".
type glob struct {
	dialect dialect
	tokens  []token // up to the last wildcard
	suffix  string  // what follows it
}

func newGlob(d dialect, tokens []token) glob {
	end := len(tokens)
	for end > 0 && tokens[end-1].kind == literal {
		end--
	}
	var suffix []byte
	for _, t := range tokens[end:] {
		suffix = appendChar(suffix, t.char)
	}
	return glob{dialect: d, tokens: slices.Clone(tokens[:end]), suffix: string(suffix)}
}

// isLiteral reports whether g matches nothing but its suffix.
func (g glob) isLiteral() bool { return len(g.tokens) == 0 }

// match reports whether g matches all of text.
func (g glob) match(text string) bool { return g.run(text, false) }

// matchTail reports whether g matches text, or what follows any slash in it.
func (g glob) matchTail(text string) bool { return g.run(text, true) }

// run follows every way of matching at once instead of backtracking, so its time
// is at most the product of the two lengths.
func (g glob) run(text string, restartAtSlash bool) bool {
	text, ok := strings.CutSuffix(text, g.suffix)
	if !ok {
		return false
	}
	var buffers [2][16]int // enough to keep ordinary patterns off the heap
	now, next := g.reach(buffers[0][:0], 0), buffers[1][:0]
	for text != "" && (len(now) > 0 || restartAtSlash) {
		var char rune
		char, text = g.dialect.next(text)
		if restartAtSlash && char == '/' {
			next = g.reach(next, 0)
		}
		for _, i := range now {
			switch {
			case i == len(g.tokens) || !g.tokens[i].accepts(char):
			case g.tokens[i].repeats():
				next = g.reach(next, i)
			default:
				next = g.reach(next, i+1)
			}
		}
		now, next = next, now[:0]
	}
	return slices.Contains(now, len(g.tokens))
}

// reach adds i to an ascending list of the tokens that may match next, and the
// token after it if that is a star, which may match nothing.
func (g glob) reach(positions []int, i int) []int {
	if len(positions) > 0 && i <= positions[len(positions)-1] {
		return positions // callers go in order, so it is there already
	}
	if i < len(g.tokens) && g.tokens[i].repeats() {
		return append(positions, i, i+1) // no star follows a star
	}
	return append(positions, i)
}
