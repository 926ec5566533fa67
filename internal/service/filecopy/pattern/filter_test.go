package pattern

import (
	"strings"
	"testing"
	"time"
)

func raw(patterns ...string) (all [][]byte) {
	for _, pattern := range patterns {
		all = append(all, []byte(pattern))
	}
	return all
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestExcludes(t *testing.T) {
	for _, c := range []struct {
		patterns, path string // the patterns are split at |, and a directory ends in /
		want           bool
	}{
		{"*.o", "a/b/c.o", true},
		{"b", "a/b/c", false},
		{"b/", "a/b", false},
		{"b/", "a/b/", true},
		{"b/*.o", "a/b/c.o", true},
		{"/b/*.o", "a/b/c.o", false},
		{"/a/[!c]", "a/b", true},
		{"**/.env", ".env", true},
		{"/**/.env", ".env", false},
		{"a/**/c", "x/a/b/b/c", true},
		{"a/**/c", "a/c", false},
		{"a/**/c", "xa/b/c", false},
		{"a/***", "a/", true},
		{"a/***", "a", false},
		{"a/**", "a/", false},
		{"[[:alpha:]]", "q", true},
		{"[]a]", "]", true},
		{"/a[!x]b", "a/b", false},
		{`a\b`, `a\b`, true},
		{`a\b*`, "ab", true},
		{"?", "é", false},
		{"??", "é", true},
		{"[", "[", false},
		{"- a", "a", true},
		{"- !", "!", true},
		{"+ a.o|*.o", "a.o", false},
		{"*.o|+ a.o", "a.o", true},
		{"a|!|b", "a", false},
		{"a|!|b", "b", true},
	} {
		path, isDir := strings.CutSuffix(c.path, "/")
		if got := NewFilter(raw(strings.Split(c.patterns, "|")...)).Excludes(path, isDir); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

func TestEmpty(t *testing.T) {
	var zero Filter
	if !zero.Empty() || !zero.WithLegacy().Empty() || zero.Excludes("a", false) {
		t.Error("the zero filter is not empty")
	}
	if cleared := NewFilter(raw("a", "!")); !cleared.Empty() || cleared.WithLegacy().Empty() {
		t.Error(`"!" should empty a filter, except to the legacy matcher`)
	}
}

func TestCheck(t *testing.T) {
	for _, pattern := range []string{"*.o", "[]a]", "[a-]", `a\`, "[\xff]", "!", "+ ", "/", "[[:nope:]]"} {
		must(t, Check(pattern))
	}
	for pattern, want := range map[string]string{
		"": "empty", "a[": "not closed", "+ []": "not closed", `*\`: "escapes nothing", "[][:nope:]]": "no class",
	} {
		if err := Check(pattern); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", pattern, err, want)
		}
	}
}

func TestHostilePatternsAreQuick(t *testing.T) {
	name := strings.Repeat("a", 250)
	path := strings.Repeat(name+"/", 15) + name
	start := time.Now()
	for _, piece := range []string{"*a", "**a", "**a*?", "[", "[[:", "[a]*"} {
		for _, count := range []int{100, 800, 1 << 18} {
			pattern := strings.Repeat(piece, count) + "[b]"
			if NewFilter(raw(pattern)).WithLegacy().Excludes(path, true) || NewNames([]string{pattern}).Match(name) {
				t.Errorf("%d of %q matched", count, piece)
			}
		}
	}
	if took := time.Since(start); took > time.Minute {
		t.Errorf("took %v", took)
	}
}

func BenchmarkExcludes(b *testing.B) {
	f := NewFilter(raw("*.o", "build/", "/src/tmp", "**/.env", "cache/***", "core.*"))
	for b.Loop() {
		f.Excludes("src/internal/service/filecopy/pattern.go", false)
	}
}
