//go:build compat

package release

import (
	"bytes"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/testing/testrig"
)

const (
	treeFiles  = 7 // with its links
	sparseSize = 16 * unit.MB
	oddName    = "not UTF-8: \xff"
)

// plantTree gives the source one of each thing that a copy keeps.
func plantTree(t *testing.T, d dirs) {
	t.Helper()
	d.write(t, "tree/empty", nil)
	d.write(t, "tree/large", testrig.Noise)
	d.write(t, "tree/deep/er/two words", testrig.Noise[:5000])
	must(t, os.Chmod(d.write(t, "tree/deep/script", []byte("true\n")), 0o750))
	must(t, os.Mkdir(filepath.Join(d.from, "tree/hollow"), 0o700))
	must(t, os.Symlink("deep/script", filepath.Join(d.from, "tree/link")))
	must(t, os.Symlink("nowhere", filepath.Join(d.from, "tree/dangling")))

	sparse, err := os.Create(filepath.Join(d.from, "tree/sparse"))
	must(t, err)
	defer sparse.Close()
	must(t, sparse.Truncate(int64(sparseSize)))
	_, err = sparse.WriteAt([]byte("between two holes"), int64(sparseSize/2))
	must(t, err)
}

func snapshot(t *testing.T, root string) testrig.Tree {
	t.Helper()
	tree, err := testrig.Snapshot(root)
	must(t, err)
	return tree
}

func requireTree(t *testing.T, root string, want testrig.Tree) {
	t.Helper()
	if got := snapshot(t, root); !maps.Equal(got, want) {
		t.Fatalf("the tree is\n%q, want\n%q", got, want)
	}
}

func (d dirs) requireCopy(t *testing.T) {
	t.Helper()
	requireTree(t, d.to+"/tree", snapshot(t, d.from+"/tree"))
}

// requireNames requires just these names, in order, in the copy of "tree".
func (d dirs) requireNames(t *testing.T, want ...string) {
	t.Helper()
	tree := snapshot(t, d.to+"/tree")
	delete(tree, ".")
	if got := slices.Sorted(maps.Keys(tree)); !slices.Equal(got, want) {
		t.Errorf("the copy has %q, want %q", got, want)
	}
}

func requireCounts(t *testing.T, got summary, want counts) {
	t.Helper()
	if got.counts != want {
		t.Errorf("got %+v, want %+v", got.counts, want)
	}
}

func TestATreeIsCopiedAndThenSkipped(t *testing.T) {
	eachRoute(t, allPairs(t), bothDirections, func(t *testing.T, r *route) {
		plantTree(t, r.dirs)
		got := r.copyTree()
		requireCounts(t, got, counts{Copied: treeFiles})
		r.requireCopy(t)
		if got.Traffic > sparseSize/2 {
			t.Errorf("the copy carried %v, so it sent the holes", got.Traffic)
		}
		requireCounts(t, r.copyTree(), counts{Unchanged: treeFiles})
		r.requireCopy(t)
	})
}

func TestADryRunChangesNothing(t *testing.T) {
	eachRoute(t, allPairs(t), bothDirections, func(t *testing.T, r *route) {
		plantTree(t, r.dirs)
		before := snapshot(t, r.to)
		requireCounts(t, r.copyTree("--dry-run"), counts{Copied: treeFiles})
		requireTree(t, r.to, before)
	})
}

func TestChecksumGoesByContent(t *testing.T) {
	eachRoute(t, allPairs(t), bothDirections, func(t *testing.T, r *route) {
		then := time.Unix(1e9, 123456789)
		must(t, os.Chtimes(r.write(t, "tree/edited", []byte("before")), then, then))
		touched := r.write(t, "tree/touched", testrig.Noise)
		r.copyTree()

		must(t, os.Chtimes(r.write(t, "tree/edited", []byte("after!")), then, then))
		must(t, os.Chtimes(touched, then, then))
		requireCounts(t, r.copyTree("--checksum"), counts{Copied: 1, Unchanged: 1})
		r.requireCopy(t)
	})
}

func TestExcludedNamesAreLeftOut(t *testing.T) {
	eachRoute(t, allPairs(t), bothDirections, func(t *testing.T, r *route) {
		for _, name := range []string{"a.c", "a.o", "build/out", "src/.env", "src/b.o", "src/build", "src/tmp", "tmp"} {
			r.write(t, "tree/"+name, nil)
		}
		r.copyTree("--exclude", "*.o", "--exclude", "build/", "--exclude", "/tree/tmp", "--exclude", "**/.env")
		r.requireNames(t, "a.c", "src", "src/build", "src/tmp")
	})
}

func TestStandardInputIsPushed(t *testing.T) {
	eachRoute(t, allPairs(t), []direction{push}, func(t *testing.T, r *route) {
		r.cp(bytes.NewReader(testrig.Noise), "-", r.target+oddName).exits(0)
		if got, err := os.ReadFile(filepath.Join(r.to, oddName)); !bytes.Equal(got, testrig.Noise) {
			t.Errorf("the copy differs: %d bytes, %v", len(got), err)
		}
	})
}

func TestStandardOutputIsPulled(t *testing.T) {
	eachRoute(t, allPairs(t), []direction{pull}, func(t *testing.T, r *route) {
		r.write(t, oddName, testrig.Noise)
		if got := r.cp(nil, r.source+oddName, "-").exits(0).Stdout.String(); got != string(testrig.Noise) {
			t.Errorf("the copy differs: %d bytes", len(got))
		}
	})
}

func TestAMissingSourceKeepsItsExitCode(t *testing.T) {
	eachRoute(t, allPairs(t), []direction{pull}, func(_ *testing.T, r *route) {
		r.cp(nil, r.source+"absent", r.target).exits(5)
	})
}
