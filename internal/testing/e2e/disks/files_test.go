package disks

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/testing/testrig"
)

// A version decides the content and the time of a file, so that the two can be told apart.
type version int

const (
	older version = iota
	newer
)

func (v version) time() time.Time { return time.Date(2020+int(v), 1, 1, 0, 0, 0, 0, time.UTC) }

// write makes a file, and the directories above it.
func (v version) write(t *testing.T, path string, size unit.Bytes) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	file, err := os.Create(path)
	must(t, err)
	_, err = testrig.Send(file, unit.Bytes(v), unit.Bytes(v)+size)
	must(t, err)
	must(t, file.Close())
	must(t, os.Chtimes(path, v.time(), v.time()))
}

// A layout is the shape of a tree: its files are shared equally among its directories.
type layout struct {
	dirs, files int
	size        unit.Bytes // of each file
}

// name returns the path of the nth file.
func (l layout) name(n int) string { return fmt.Sprintf("%02d/%04d", n*l.dirs/l.files, n) }

func (l layout) write(t *testing.T, root string, v version) testrig.Tree {
	t.Helper()
	for n := range l.files {
		v.write(t, filepath.Join(root, l.name(n)), l.size)
	}
	return readTree(t, root)
}

// count returns how many of the layout's files are the same in both trees.
func (l layout) count(a, b testrig.Tree) (same int) {
	for n := range l.files {
		if a[l.name(n)] == b[l.name(n)] {
			same++
		}
	}
	return same
}

func readTree(t *testing.T, root string) testrig.Tree {
	t.Helper()
	tree, err := testrig.Snapshot(root)
	must(t, err)
	return tree
}
