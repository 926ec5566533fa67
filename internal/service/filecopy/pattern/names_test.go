package pattern

import (
	"strconv"
	"testing"
)

func TestNames(t *testing.T) {
	for _, c := range []struct {
		pattern, name string
		want          bool
	}{
		{"a", "a", true},
		{"a", "b", false},
		{"*", "a", true},
		{"*", ".bashrc", false},
		{".*", ".bashrc", true},
		{".*", "..", false},
		{".*", ".", false},
		{"[x]", "[x]", true},
		{`a\ b`, "a b", true},
		{"[[:digit:]]", "1", true},
		{"[[:digit:]]", "d]", true}, // as the legacy matcher reads it
	} {
		if got := NewNames([]string{c.pattern}).Match(c.name); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

func TestLiteralNamesAreNotSearched(t *testing.T) {
	var patterns []string
	for i := range 100_000 {
		patterns = append(patterns, strconv.Itoa(i))
	}
	names := NewNames(patterns)
	if len(names.wild) > 0 {
		t.Fatalf("%d patterns would be tried in turn", len(names.wild))
	}
	for _, name := range patterns {
		if !names.Match(name) || names.Match(name+"x") {
			t.Fatalf("wrong for %s", name)
		}
	}
}
