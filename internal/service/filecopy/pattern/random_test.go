package pattern

import (
	"flag"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/weir/weir/internal/testing/testenv"
)

var seeds = flag.Int("seeds", testenv.Volume(8, 25), "how many random trees to compare with rsync and with bash")

// A dice makes small trees and patterns from so few pieces that they often meet.
type dice struct{ *rand.Rand }

func newDice(seed int) dice { return dice{rand.New(rand.NewPCG(uint64(seed), 0))} }

func (d dice) pick(from ...string) string { return from[d.IntN(len(from))] }

func (d dice) name() (name string) {
	for range 1 + d.IntN(2) {
		if d.IntN(3) > 0 {
			name += d.pick("a", "b", "c")
		} else {
			name += d.pick(".a", "A", "1", "é", "\xff", " ", "-", "!", "^", "]", "[", "*", "?", `\`, ":", "- ", "+ ")
		}
	}
	return name
}

// tree returns paths, with each directory ending in a slash and before its contents.
func (d dice) tree() (paths []string) {
	dirs := []string{""}
	for range 25 {
		path := d.pick(dirs...) + d.name()
		if slices.Contains(paths, path) || slices.Contains(paths, path+"/") {
			continue
		}
		if d.IntN(5) < 2 {
			path += "/"
			dirs = append(dirs, path)
		}
		paths = append(paths, path)
	}
	return paths
}

func (d dice) wildcard() string {
	switch d.IntN(6) {
	case 0:
		return "[" + d.pick("", "", "!", "^") + d.member() + d.member() + d.pick("", d.member()) + "]"
	case 1:
		return d.pick("[a-c]", "[ab]", "[!a]", "[]a]", "[c-a]", "[+-9]", "[[:alpha:]]", "[0-z]")
	default:
		return d.pick("*", "*", "*", "?", "?", "**", "**", "***")
	}
}

func (d dice) member() string {
	if d.IntN(5) == 0 {
		return "[:" + d.pick("alnum", "alpha", "blank", "cntrl", "digit", "graph", "lower", "print", "punct", "space", "upper", "xdigit", "nope", "") + ":]"
	}
	return d.pick("a", "b", "c", "a-c", "-", "-", "]", "[", "[:", ":", `\`, `\]`, "/", "é", "\xff", "**", "!")
}

// exclude disguises the end of one of the paths.
func (d dice) exclude(paths []string) string {
	if d.IntN(25) == 0 {
		return clearRules
	}
	elements := strings.Split(strings.TrimSuffix(d.pick(paths...), "/"), "/")
	var body string
	for _, b := range []byte(strings.Join(elements[d.IntN(len(elements)):], "/")) {
		char := string([]byte{b})
		body += d.pick(char, char, char, char, char, char, char, `\`+char, d.wildcard(), d.wildcard(), char+d.wildcard())
	}
	return d.pick("", "", "", "", "", "", "+ ", "- ") +
		d.pick("", "", "", "", "", "/", "/", "**/", "/**/", "*/", "**") + body +
		d.pick("", "", "", "", "", "", "", "/", "/", "/***", "/**", "/*", "/***/", "//")
}

func (d dice) excludes(paths []string) (patterns []string) {
	for range 1 + d.IntN(4) {
		// rsync refuses a prefix with nothing after it.
		if p := d.exclude(paths); p != includePrefix && p != excludePrefix {
			patterns = append(patterns, p)
		}
	}
	return patterns
}
