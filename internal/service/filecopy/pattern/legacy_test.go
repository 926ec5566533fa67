package pattern

import (
	"slices"
	"strings"
	"testing"
)

// propertyCases is per seed: these tests start no program, so they can afford more.
const propertyCases = 400

func TestPortable(t *testing.T) {
	ordinary := []string{"*.o", "build/", "/src/tmp", "doc/*.pdf", "*.py[co]", "run[0-9]", "**/.env", "cache/***", "é\xff"}
	for _, c := range []struct{ patterns, want []string }{
		{ordinary, ordinary},
		{[]string{"?", "[!a]", "/a[+-9]b", `a\b`, "- a", "[[:alpha:]]", ""}, nil},
		{[]string{"a", "+ b.o", "*.o"}, []string{"a"}},
		{[]string{"a", "+ b", "!", "c"}, []string{"c"}},
	} {
		if got := Portable(raw(c.patterns...)); !slices.EqualFunc(got, raw(c.want...), slices.Equal) {
			t.Errorf("%q: got %q, want %q", c.patterns, got, c.want)
		}
	}
}

func TestPortablePatternsLoseNothing(t *testing.T) {
	excluded, cases := 0, *seeds*propertyCases
	for seed := range cases {
		d := newDice(seed)
		paths := d.tree()
		patterns := raw(d.excludes(paths)...)
		f, portable := NewFilter(patterns), NewFilter(Portable(patterns)).patterns
		for _, p := range paths {
			path, isDir := strings.CutSuffix(p, "/")
			if !legacyExcludes(portable, path, isDir) {
				continue
			}
			excluded++
			if !f.Excludes(path, isDir) {
				t.Fatalf("seed %d: %q, out of %q, lose %q", seed, portable, patterns, p)
			}
		}
	}
	if excluded < cases/4 {
		t.Errorf("only %d names were excluded in %d cases", excluded, cases)
	}
}

func TestWithLegacyExcludesWhatEitherDoes(t *testing.T) {
	onlyLegacy := 0
	for seed := range *seeds * propertyCases {
		d := newDice(seed)
		paths := d.tree()
		patterns := d.excludes(paths)
		f := NewFilter(raw(patterns...))
		for _, p := range paths {
			path, isDir := strings.CutSuffix(p, "/")
			ours, legacy := f.Excludes(path, isDir), legacyExcludes(patterns, path, isDir)
			if got := f.WithLegacy().Excludes(path, isDir); got != (ours || legacy) {
				t.Fatalf("seed %d, %q on %q: got %v", seed, patterns, p, got)
			}
			if legacy && !ours {
				onlyLegacy++
			}
		}
	}
	if onlyLegacy < *seeds {
		t.Errorf("the legacy matcher added only %d names", onlyLegacy)
	}
}
