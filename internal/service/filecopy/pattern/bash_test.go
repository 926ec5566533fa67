package pattern

import (
	"cmp"
	"os/exec"
	"path"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/weir/weir/internal/testing/testenv"
)

func TestExpandAgreesWithBash(t *testing.T) {
	program := testenv.NeedProgram(t, "bash")
	// Bash reads a whole name as bytes if any of it is not UTF-8. A name with a
	// wildcard in it may exist as written, which means nothing to bash.
	differs := func(p string) bool { return !utf8.ValidString(p) || strings.ContainsAny(p, `*?[\`) }
	matched, cases := 0, 0
	for seed := range *seeds {
		d := newDice(seed)
		paths := slices.DeleteFunc(append(d.tree(), "z"), differs)
		tree := serve(t, paths...)
		var patterns []string
		for range 20 {
			patterns = append(patterns, d.source(paths))
		}
		for i, want := range expandedByBash(t, program, tree.Name(), patterns) {
			got, err := Expand(t.Context(), tree, patterns[i:i+1], free)
			must(t, err)
			slices.Sort(got)
			if !slices.Equal(got, want) {
				t.Fatalf("seed %d, %q:\n got %q\nwant %q", seed, patterns[i], got, want)
			}
			names := NewNames([]string{path.Base(patterns[i])})
			if slices.ContainsFunc(got, func(p string) bool { return !names.Match(path.Base(p)) }) {
				t.Fatalf("seed %d, %q: Names rejects one of %q", seed, patterns[i], got)
			}
			cases++
			if got[0] != patterns[i] {
				matched++
			}
		}
	}
	t.Logf("%d of %d patterns matched", matched, cases)
	if matched < cases/3 {
		t.Error("that is too few to prove much")
	}
}

// source disguises one of the paths, with at least one wildcard.
func (d dice) source(paths []string) (pattern string) {
	for _, r := range d.pick(paths...) {
		char := string(r)
		if r == ' ' {
			char = `\ `
		}
		if r == '/' || strings.HasSuffix(pattern, ".") { // before 5.2, bash finds ".." for ".*"
			pattern += char
			continue
		}
		pattern += d.pick(char, char, char, `\`+string(r), "*", "?", "?", d.pick("[a-c]", "[!a]", "[^b]", "[]a]", "[c-a]", "[a-]", "[[:alpha:]]", "[![:punct:]1]"))
	}
	if !HasWildcard(pattern) {
		return pattern + "*"
	}
	return pattern
}

// expandedByBash returns the sorted paths for each pattern, or itself if there are none.
func expandedByBash(t *testing.T, program, dir string, patterns []string) (all [][]string) {
	const script = `shopt -s nullglob; for p; do eval "printf '%s|' $p"; echo; done`
	cmd := exec.CommandContext(t.Context(), program, append([]string{"--norc", "-c", script, "bash"}, patterns...)...)
	cmd.Dir, cmd.Env = dir, []string{"LC_ALL=C.UTF-8"}
	out, err := cmd.Output()
	must(t, err)
	for line := range strings.Lines(string(out)) {
		found := cmp.Or(strings.TrimSuffix(line, "|\n"), patterns[len(all)])
		all = append(all, slices.Sorted(strings.SplitSeq(found, "|")))
	}
	return all
}
