package disks

import (
	"errors"
	"fmt"
	"os"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/testing/testrig"
)

// A thinDisk is ext4 that promises more room than the store beneath it may have.
type thinDisk struct {
	mount
	store mount
}

func newThinDisk(t *testing.T) thinDisk {
	t.Helper()
	const size = 32 * unit.MiB
	store := newTmpfs(t, size+unit.MiB)
	image := newExt4Image(t, store, size)
	// The journal and the tables keep their room, so that only new data fails.
	runProgram(t, "fallocate", "--length", fmt.Sprint(int64(size)), string(image))
	return thinDisk{mount: image.mount(t, "ext4", ""), store: store}
}

// trim gives the room of the free blocks back to the store.
func (d thinDisk) trim(t *testing.T) {
	t.Helper()
	// No free block may keep its room: a loop device can take a write that only
	// begins in such a block for a success. fstrim spares those that ext4 has set
	// aside for small files, until it is mounted again.
	d.detach(t)
	d.attach(t)
	runProgram(t, "fstrim", d.dir)
}

// exhaust makes writes to trimmed blocks fail, once they reach the store.
func (d thinDisk) exhaust(t *testing.T) {
	t.Helper()
	d.sync(t)
	filler, err := os.Create(d.store.path("filler"))
	must(t, err)
	defer filler.Close()
	if _, err := testrig.Send(filler, 0, unit.GiB); !errors.Is(err, unix.ENOSPC) {
		t.Fatalf("filling the store: %v", err)
	}
}

// requireLateFailure checks that a write succeeds, and that its sync then fails.
func requireLateFailure(t *testing.T, on mount) {
	t.Helper()
	probe, err := os.Create(on.path("probe"))
	must(t, err)
	defer os.Remove(probe.Name())
	defer probe.Close()
	_, err = testrig.Send(probe, 0, 8*unit.MiB)
	must(t, err)
	if probe.Sync() == nil {
		t.Fatal("the disk does not fail")
	}
}

// newOverlay writes to the directory "upper" of a disk.
func newOverlay(t *testing.T, upper mount) mount {
	t.Helper()
	must(t, os.Mkdir(upper.path("work"), 0o755))
	options := fmt.Sprintf("lowerdir=%s,upperdir=%s,workdir=%s", t.TempDir(), upper.path("upper"), upper.path("work"))
	return newMount(t, "overlay", "overlay", options)
}

// A few files are synced singly, and many together.
func TestWritesThatFailLateSpareTheOlderFiles(t *testing.T) {
	for _, kind := range []string{"overlay", "ext4"} {
		for _, files := range []int{3, 50} {
			t.Run(fmt.Sprint(kind, "/", files), func(t *testing.T) {
				t.Parallel()
				h, disk := newHost(t), newThinDisk(t)
				tree, source := layout{dirs: 1, files: files, size: 40 * unit.KB}, t.TempDir()
				tree.write(t, source, newer)
				before := tree.write(t, disk.path("upper"), older)
				target, served := disk.mount, disk.path("upper")
				disk.trim(t)
				if kind == "overlay" {
					target = newOverlay(t, disk.mount)
					served = target.dir
				}
				disk.exhaust(t)

				daemon := h.serve(t, served)
				cp := h.cp(t, "-r", source+"/", remote)
				if code, copied := cp.ExitCode(), len(cp.events(t, "copied")); code != exitFile || copied > 0 {
					t.Errorf("cp exited %d, and reported %d files as copied", code, copied)
				}
				// Only now, since the probe's error could also be reported to weir's syncfs.
				requireLateFailure(t, target)

				must(t, daemon.Kill())
				if kind == "overlay" {
					target.detach(t)
				}
				disk.detach(t)
				disk.attach(t)
				if stand := tree.count(readTree(t, disk.path("upper")), before); stand != files {
					t.Errorf("%d of the %d older files stand", stand, files)
				}
			})
		}
	}
}
