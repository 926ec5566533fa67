package disks

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/testing/testenv"
)

// An image is the path of a file that holds a file system.
type image string

// newImage makes a sparse image on another file system.
func newImage(t *testing.T, on mount, size unit.Bytes, mkfs string, flags ...string) image {
	t.Helper()
	path := on.path("image")
	must(t, os.WriteFile(path, nil, 0o600))
	must(t, os.Truncate(path, int64(size)))
	runProgram(t, mkfs, append(flags, path)...)
	return image(path)
}

// newExt4Image has the blocks of a large disk, and leaves the kernel nothing to initialise later.
func newExt4Image(t *testing.T, on mount, size unit.Bytes) image {
	t.Helper()
	return newImage(t, on, size, "mkfs.ext4", "-q", "-b", "4096", "-E", "lazy_itable_init=0")
}

// newExt4 returns an empty disk in memory.
func newExt4(t *testing.T, size unit.Bytes) mount {
	t.Helper()
	return newExt4Image(t, newTmpfs(t, size), size).mount(t, "ext4", "")
}

// mount uses a loop device that the kernel frees when its last user has gone.
func (i image) mount(t *testing.T, kind, options string) mount {
	t.Helper()
	control, err := os.Open("/dev/loop-control")
	if err != nil {
		testenv.Skip(t, "needs loop devices: "+err.Error())
	}
	defer control.Close()
	file, err := os.OpenFile(string(i), os.O_RDWR, 0)
	must(t, err)
	defer file.Close()
	config := unix.LoopConfig{Fd: uint32(file.Fd()), Info: unix.LoopInfo64{Flags: unix.LO_FLAGS_AUTOCLEAR}}
	for {
		number, err := unix.IoctlRetInt(int(control.Fd()), unix.LOOP_CTL_GET_FREE)
		must(t, err)
		device, err := os.OpenFile(fmt.Sprint("/dev/loop", number), os.O_RDWR, 0)
		if err != nil {
			testenv.Skip(t, "needs loop devices: "+err.Error())
		}
		t.Cleanup(func() { _ = device.Close() })
		// Another process may have taken it meanwhile.
		if err := unix.IoctlLoopConfigure(int(device.Fd()), &config); !errors.Is(err, unix.EBUSY) {
			must(t, err)
			return newMount(t, device.Name(), kind, options)
		}
	}
}

func runProgram(t *testing.T, name string, args ...string) {
	t.Helper()
	if out, err := exec.Command(testenv.NeedProgram(t, name), args...).CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", name, err, out)
	}
}
