//go:build guest

package disks

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
)

func newVFAT(t *testing.T) mount {
	t.Helper()
	const size = 16 * unit.MiB
	return newImage(t, newTmpfs(t, size), size, "mkfs.vfat").mount(t, "vfat", "")
}

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return data
}

func TestVFATNamesThatDifferInCaseClash(t *testing.T) {
	clashes := []struct{ upper, lower, inUpper, inLower string }{
		{"Data", "data", "", ""},
		{"Dirs", "dirs", "one", "two"},
		{"Nested", "nested", "same", "same"},
		{"Mixed", "mixed", "", "two"},
	}
	h, disk, source := newHost(t), newVFAT(t), t.TempDir()
	for _, c := range clashes {
		older.write(t, filepath.Join(source, c.upper, c.inUpper), unit.KB)
		newer.write(t, filepath.Join(source, c.lower, c.inLower), unit.KB)
	}
	h.serve(t, disk.dir)

	// The second run finds one of each pair there already.
	for _, run := range []string{"first", "second"} {
		cp := h.cp(t, "-r", source+"/", remote).exits(t, exitFile)
		for _, c := range clashes {
			namesBoth := func(e event) bool {
				return strings.Contains(e.Message, c.upper) && strings.Contains(e.Message, c.lower)
			}
			if !slices.ContainsFunc(cp.events(t, "failed"), namesBoth) {
				t.Errorf("in the %s run, no failure names both %s and %s", run, c.upper, c.lower)
			}
		}
		for _, e := range append(cp.events(t, "copied"), cp.events(t, "unchanged")...) {
			if !bytes.Equal(readFile(t, disk.path(e.Path)), readFile(t, filepath.Join(source, e.Path))) {
				t.Errorf("in the %s run, %s was reported as %s, but is another file", run, e.Path, e.Event)
			}
		}
	}
	if entries, err := os.ReadDir(disk.dir); len(entries) != len(clashes) {
		t.Errorf("the disk should hold one of each pair, but has %v, %v", entries, err)
	}
}

// vfat keeps times in steps of two seconds.
func TestVFATOddSecondsAreNotCopiedAgain(t *testing.T) {
	h, disk, source := newHost(t), newVFAT(t), t.TempDir()
	writeAt := func(name string, v version, after time.Duration) {
		v.write(t, filepath.Join(source, name), unit.KB)
		must(t, os.Chtimes(filepath.Join(source, name), time.Time{}, older.time().Add(after)))
	}
	requireCopied := func(when string, want int) {
		t.Helper()
		if copied := h.cp(t, "-r", remote, disk.dir).exits(t, 0).events(t, "copied"); len(copied) != want {
			t.Errorf("%s, want %d files copied, but got %v", when, want, copied)
		}
	}
	writeAt("even", older, 0)
	writeAt("odd", older, time.Second)
	writeAt("odd and a half", older, 1500*time.Millisecond)
	h.serve(t, source)

	requireCopied("at first", 3)
	requireCopied("with nothing changed", 0)
	disk.detach(t)
	disk.attach(t)
	info, err := os.Stat(disk.path("odd"))
	must(t, err)
	if !info.ModTime().Equal(older.time()) {
		t.Fatalf("the disk did not round the time down: %v", info.ModTime())
	}
	requireCopied("after mounting again", 0)
	writeAt("odd", newer, 2*time.Second)
	requireCopied("after an edit in the next step", 1)
}
