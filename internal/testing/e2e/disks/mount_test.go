package disks

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/testing/testenv"
)

// A mount is a file system that stays mounted until the test ends.
type mount struct {
	source, kind, options string
	dir                   string
}

func newMount(t *testing.T, source, kind, options string) mount {
	t.Helper()
	if os.Getenv(privateMounts) == "" {
		testenv.Skip(t, "needs root, with CAP_SYS_ADMIN")
	}
	dir, err := os.MkdirTemp("", "weir-"+kind+"-") // other users could not reach one in t.TempDir
	must(t, err)
	t.Cleanup(func() {
		_ = unix.Unmount(dir, unix.MNT_DETACH) // fails if the test has done it
		must(t, os.Remove(dir))
	})
	m := mount{source: source, kind: kind, options: options, dir: dir}
	m.attach(t)
	return m
}

// newTmpfs takes memory only for what it holds.
func newTmpfs(t *testing.T, size unit.Bytes) mount {
	t.Helper()
	return newMount(t, "tmpfs", "tmpfs", fmt.Sprint("size=", int64(size)))
}

func (m mount) attach(t *testing.T) {
	t.Helper()
	switch err := unix.Mount(m.source, m.dir, m.kind, 0, m.options); {
	case errors.Is(err, unix.ENODEV), errors.Is(err, unix.EPERM):
		testenv.Skip(t, fmt.Sprintf("needs to mount %s: %v", m.kind, err))
	case err != nil:
		t.Fatalf("cannot mount %s: %v", m.kind, err)
	}
}

// detach makes the kernel forget all that is not on the disk.
func (m mount) detach(t *testing.T) {
	t.Helper()
	// A child that another test is starting holds our descriptors for a moment.
	await(t, m.kind+" can be unmounted", func() bool { return unix.Unmount(m.dir, 0) == nil })
}

func (m mount) path(name string) string { return filepath.Join(m.dir, name) }

func (m mount) sync(t *testing.T) {
	t.Helper()
	dir, err := os.Open(m.dir)
	must(t, err)
	defer dir.Close()
	must(t, unix.Syncfs(int(dir.Fd())))
}
