package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/testing/testssh"
)

// ramDisk returns a directory that holds size. It is mounted in a namespace
// of its own, so nothing is left behind, and reached through /proc.
func ramDisk(t *testing.T, h host, size unit.Bytes) string {
	t.Helper()
	dir := t.TempDir()
	holder := exec.Command("/bin/sh", "-c", `mount -n -t tmpfs -o size=$1 tmpfs "$0" && echo && exec sleep 600`, dir, fmt.Sprint(int64(size)))
	holder.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS}
	mounted, err := holder.StdoutPipe()
	must(t, err)
	must(t, h.Start(holder))
	t.Cleanup(func() {
		_ = holder.Process.Kill()
		_ = holder.Wait()
	})
	_, err = mounted.Read(make([]byte, 1))
	must(t, err)
	return fmt.Sprintf("/proc/%d/root%s", holder.Process.Pid, dir)
}

func TestAFullDiskIsNamedAndSparesTheOlderFile(t *testing.T) {
	const older, newer = 300 * unit.KB, 20 * unit.MB
	for _, way := range []string{"push", "pull"} {
		t.Run(way, func(t *testing.T) {
			s := newSSHSite(t, testssh.Config{})
			source, disk := filepath.Join(t.TempDir(), "results"), ramDisk(t, s.client, unit.MiB)
			args := []string{source, sshHost + ":" + disk}
			if way == "pull" {
				args = []string{sshHost + ":" + source, disk}
			}
			writeFile(t, source, newer)
			writeFile(t, disk+"/results", older)
			requireText(t, s.cp(t, args...).exits(t, 5), "/results: no space left on device")
			checkFile(t, disk+"/results", older)
			if entries, err := os.ReadDir(disk); len(entries) != 2 { // with the partial file
				t.Errorf("the disk has %v, %v", entries, err)
			}

			writeFile(t, source, 2*older) // which fits only if the partial file is reused or removed
			s.cp(t, args...).exits(t, 0)
			checkFile(t, disk+"/results", 2*older)
		})
	}
}
