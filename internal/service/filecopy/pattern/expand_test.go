package pattern

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/weir/weir/cc/unit"
)

// A testTree is a served directory with faults, which modes cannot give to root.
type testTree struct {
	*os.Root
	denied string // nothing in this directory can be listed or examined
	broken string // listing this one fails after a name
}

func serve(t *testing.T, paths ...string) *testTree {
	root, err := os.OpenRoot(plant(t, paths...))
	must(t, err)
	t.Cleanup(func() { must(t, root.Close()) })
	return &testTree{Root: root}
}

func (tree *testTree) IsDir(path string) (bool, error) {
	if inside, ok := strings.CutPrefix(path, tree.denied+"/"); ok && inside != "" {
		return false, syscall.EACCES
	}
	info, err := tree.Stat(path)
	return err == nil && info.IsDir(), err
}

func (tree *testTree) Names(dir string, each func(string) bool) error {
	if strings.HasPrefix(dir+"/", tree.denied+"/") {
		return syscall.EACCES
	}
	f, err := tree.Open(dir)
	if err != nil {
		return err
	}
	defer f.Close()
	names, err := f.Readdirnames(0)
	slices.Sort(names)
	for _, name := range slices.Backward(names) {
		if !each(name) {
			break
		}
		if dir == tree.broken {
			return syscall.EIO
		}
	}
	return err
}

func free(unit.Bytes) error { return nil }

// wantExpansions takes lists that are split at |.
func wantExpansions(t *testing.T, tree Tree, cases map[string]string) {
	t.Helper()
	for patterns, want := range cases {
		got, err := Expand(t.Context(), tree, strings.Split(patterns, "|"), free)
		if err != nil || strings.Join(got, "|") != want {
			t.Errorf("%q: got %q, %v; want %q", patterns, got, err, want)
		}
	}
}

func TestExpand(t *testing.T) {
	tree := serve(t, "a/x", "a/.hidden", "b/x", "b/[x]", "file")
	wantExpansions(t, tree, map[string]string{
		"*/x": "a/x|b/x", "*/": "a/|b/", "a/*": "a/x", "a/.*": "a/.hidden",
		"b/[x]": "b/[x]", "a/[x]": "a/x", "z*": "z*", "../*": "../*",
		"": "", "*//x": "a//x|b//x", "file/*": "file/*", "*/../f*": "a/../file|b/../file",
		"a/?hidden": "a/?hidden", "a/[.]*": "a/[.]*", `a/\.*`: "a/.hidden",
		"b/x|*/x|?/x|b/x": "b/x|a/x",
	})
}

func TestExpandSyntax(t *testing.T) {
	tree := serve(t, "c/é", "c/\xff", "c/1", "c/]", "my dir/*", "my dir/x", "d[1]/x", "d1/x", "[a/x", `e\f/x`)
	wantExpansions(t, tree, map[string]string{
		"c/?": "c/1|c/]|c/é|c/\xff", "c/??": "c/??", "c/[[:alpha:]]": "c/é", "c/[![:print:]]": "c/\xff",
		"c/[]1]": "c/1|c/]", "c/[\xff]": "c/\xff", "c/[\xfe]": "c/[\xfe]", "c/[1-0]": "c/[1-0]",
		`my\ dir/?`: "my dir/*|my dir/x", `my dir/\*`: "my dir/*", `my\ dir`: "my dir", `no\ dir`: `no\ dir`,
		"d[1]/*": "d[1]/x", "[*/x": "[a/x", `e\f/*`: `e\f/x`,
	})
}

func TestExpandHidesNoFailure(t *testing.T) {
	tree := serve(t, "links/", "runs/bad/1.h5", "runs/bad/2.h5", "runs/good/1.h5", "runs/secret/1.h5", "runs/file")
	tree.denied, tree.broken = "runs/secret", "runs/bad"
	for name, target := range map[string]string{"dangling": "nowhere", "loop": "loop", "out": "../.."} {
		must(t, tree.Symlink(target, "links/"+name))
	}
	wantExpansions(t, tree, map[string]string{
		"links/*":     "links/dangling|links/loop|links/out",
		"links/*/":    "links/loop/|links/out/",
		"links/*/x":   "links/loop/x|links/out/x",
		"runs/*/1.h5": "runs/bad/1.h5|runs/good/1.h5|runs/secret/1.h5",
		"runs/*/*.h5": "runs/bad/2.h5|runs/bad/*.h5|runs/good/1.h5|runs/secret/*.h5",
		"runs/*/*/x":  "runs/bad/*|runs/secret/*",
	})
}

func TestAFileNamedAsTheWildcardHidesNoFailure(t *testing.T) {
	tree := serve(t, "bad/*", "bad/x", "bad/y")
	tree.broken = "bad"
	if got, err := Expand(t.Context(), tree, []string{"b*/*"}, free); !errors.Is(err, syscall.EIO) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestExpandIsBounded(t *testing.T) {
	long := strings.Repeat("x", 200)
	tree := serve(t, long+"a/", long+"b/", long+"c/", long+"d/")
	padding := "." + strings.Repeat("/", 2000) // long paths reach the bound in fewer calls
	for _, pattern := range []string{padding + strings.Repeat("*/../", 8) + "*", strings.Repeat("*/", 1<<18)} {
		if _, err := Expand(t.Context(), tree, []string{pattern}, free); !errors.Is(err, errTooManyMatches) {
			t.Errorf("%.20s: got %v", pattern, err)
		}
	}
}

func TestExpandCharges(t *testing.T) {
	tree := serve(t, strings.Repeat("a", 200), strings.Repeat("b", 200))
	errFull := errors.New("full")
	for limit, want := range map[unit.Bytes]error{400: errFull, 1000: nil} {
		var held unit.Bytes
		_, err := Expand(t.Context(), tree, []string{"*"}, func(size unit.Bytes) error {
			held += size
			if held > limit {
				return errFull
			}
			return nil
		})
		if !errors.Is(err, want) {
			t.Errorf("within %v: got %v, want %v", limit, err, want)
		}
	}
}

func TestExpandIsCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Expand(ctx, serve(t, "a"), []string{"*"}, free); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestPlainPathsNeedNoTreeAndHaveNoBound(t *testing.T) {
	var paths []string
	for i := range 5000 {
		paths = append(paths, fmt.Sprintf("%04000d", i))
	}
	if got, err := Expand(t.Context(), nil, paths, free); err != nil || !slices.Equal(got, paths) {
		t.Errorf("got %d paths, %v", len(got), err)
	}
}

func TestHasWildcard(t *testing.T) {
	for path, want := range map[string]bool{
		"a/*/b": true, "a?": true, "[ab]": true, `\\*`: true,
		"": false, "a/b": false, `a\*`: false, "a[": false, "[a/b]": false,
	} {
		if got := HasWildcard(path); got != want {
			t.Errorf("%q: got %v", path, got)
		}
	}
}
