package disks

import (
	"os"
	"os/exec"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/internal/testing/testenv"
)

// From linux/fs.h.
const (
	ioctlFreeze = 0xc0045877
	ioctlThaw   = 0xc0045878
)

// A freezer can make every write to a file system wait.
type freezer struct{ root *os.File }

// newFreezer also starts a process that thaws the file system if this one dies,
// since not even SIGKILL ends the wait of a writer.
func newFreezer(t *testing.T, m mount) freezer {
	t.Helper()
	root, err := os.Open(m.dir)
	must(t, err)
	t.Cleanup(func() { _ = root.Close() })

	rescuer := exec.Command("/bin/sh", "-c", `read -r _; exec "$0" --unfreeze "$1"`, testenv.NeedProgram(t, "fsfreeze"), m.dir)
	rescuer.SysProcAttr = &syscall.SysProcAttr{Setsid: true} // out of reach of Ctrl-C
	lifeline, err := rescuer.StdinPipe()
	must(t, err)
	must(t, rescuer.Start())
	t.Cleanup(func() {
		_ = lifeline.Close()
		_ = rescuer.Wait() // it fails if nothing is frozen
	})
	return freezer{root}
}

func (f freezer) freeze(t *testing.T) {
	t.Helper()
	must(t, unix.IoctlSetInt(int(f.root.Fd()), ioctlFreeze, 0))
}

func (f freezer) thaw(t *testing.T) {
	t.Helper()
	must(t, unix.IoctlSetInt(int(f.root.Fd()), ioctlThaw, 0))
}
