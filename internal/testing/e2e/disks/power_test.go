package disks

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/testing/testenv"
	"github.com/weir/weir/internal/testing/testrig"
)

var seed = flag.Uint64("seed", 1, "decides the moments of the power cuts")

// A cuttableDisk is ext4 in an image on a second ext4. Freezing the second holds
// the image still, while the first is told nothing and so flushes nothing.
type cuttableDisk struct {
	mount
	image image
	store freezer
}

const cuttableSize = 64 * unit.MiB

func newCuttableDisk(t *testing.T) cuttableDisk {
	t.Helper()
	store := newExt4(t, 2*cuttableSize)
	image := newExt4Image(t, store, cuttableSize)
	// By default ext4 covers for programs that rename without syncing.
	return cuttableDisk{mount: image.mount(t, "ext4", "noauto_da_alloc"), image: image, store: newFreezer(t, store)}
}

// A cut is what a loss of power would have left.
type cut struct {
	image  image
	copied []event // all that the user had been told
}

func (d cuttableDisk) cut(t *testing.T, cp process) cut {
	t.Helper()
	snapshot := newTmpfs(t, cuttableSize).path("snapshot")
	d.store.freeze(t)
	defer d.store.thaw(t)
	runProgram(t, "cp", "--sparse=always", string(d.image), snapshot)
	// What is reported while the image is still must be true of it too.
	return cut{image: image(snapshot), copied: cp.events(t, "copied")}
}

// check mounts the image as the next boot would, and returns what is on it.
func (c cut) check(t *testing.T, want, before testrig.Tree) testrig.Tree {
	t.Helper()
	got := readTree(t, c.image.mount(t, "ext4", "").dir)
	if _, err := got.CheckUnfinished(want, before); err != nil {
		t.Errorf("after a cut, %v", err)
	}
	for _, e := range c.copied {
		if state, ok := got[e.Path]; !ok || state != want[e.Path] {
			t.Errorf("after a cut, %s is %q, but was reported as copied: %q", e.Path, state, want[e.Path])
			break
		}
	}
	return got
}

// A moment is when more than so many files have taken their final names, or have
// been reported. Those are the two steps that must not come before a sync.
type moment struct {
	files    int
	reported bool
}

// renamed returns how many of a tree's names have their newer files, durable or not.
func (d cuttableDisk) renamed(tree layout) (files int) {
	for n := range tree.files {
		if info, err := os.Stat(d.path(tree.name(n))); err == nil && info.ModTime().Equal(newer.time()) {
			files++
		}
	}
	return files
}

// seededMoments has one in each of count equal parts of the copy.
func seededMoments(tree layout, count int) []moment {
	random := rand.New(rand.NewPCG(*seed, uint64(tree.files)))
	moments := make([]moment, count)
	for i := range moments {
		moments[i] = moment{files: (i*tree.files + random.IntN(tree.files)) / count, reported: random.IntN(2) == 0}
	}
	return moments
}

func TestAPowerCutLeavesEachFileOlderOrWhole(t *testing.T) {
	for name, tree := range map[string]layout{
		"few large files":  {dirs: 3, files: 24, size: 250 * unit.KB},
		"many small files": {dirs: 6, files: 600, size: 10 * unit.KB},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			const span = 4 * time.Second
			testenv.RetryIfStalled(t, span/8, func() error {
				return cutPowerDuringCopy(t, tree, span)
			})
		})
	}
}

// cutPowerDuringCopy fails the test for any harm. It returns an error if the cuts missed the copy.
func cutPowerDuringCopy(t *testing.T, tree layout, span time.Duration) error {
	h, disk := newHost(t), newCuttableDisk(t)
	source := newTmpfs(t, cuttableSize).dir
	want := tree.write(t, source, newer)
	tree.write(t, disk.dir, older)
	// The last directory is new, so it has to be made durable as well.
	must(t, os.RemoveAll(disk.path(filepath.Dir(tree.name(tree.files-1)))))
	before := readTree(t, disk.dir)
	disk.sync(t)

	h.serve(t, disk.dir)
	rate := fmt.Sprintf("%.0fB/s", float64(tree.files)*float64(tree.size)/span.Seconds())
	cp := h.cp(t, "-r", "--limit", rate, source+"/", remote)
	var cuts []cut
	for _, m := range seededMoments(tree, 8) {
		await(t, "the next moment comes", func() bool {
			if m.reported {
				return cp.ended() || len(cp.events(t, "copied")) > m.files
			}
			return cp.ended() || disk.renamed(tree) > m.files
		})
		cuts = append(cuts, disk.cut(t, cp))
	}
	last := disk.cut(t, cp.exits(t, 0))
	if whole := tree.count(last.check(t, want, before), want); whole != tree.files || len(last.copied) != tree.files {
		t.Errorf("at the exit, %d of %d files were whole, and %d reported", whole, tree.files, len(last.copied))
	}

	midway := 0
	for _, c := range cuts {
		whole := tree.count(c.check(t, want, before), want)
		t.Logf("a cut left %d of %d files new, with %d reported", whole, tree.files, len(c.copied))
		if len(c.copied) > 0 && whole < tree.files {
			midway++
		}
	}
	if midway < 2 && !t.Failed() {
		return errors.New("too few cuts came in the middle of the copy")
	}
	return nil
}
