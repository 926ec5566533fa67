package disks

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"syscall"
	"testing"
	"time"
)

// privateMounts is set in the environment of a process that has a mount namespace of its own.
const privateMounts = "WEIR_TEST_PRIVATE_MOUNTS"

// patience ends a hang. It is far beyond what a busy machine needs.
const patience = 2 * time.Minute

// TestMain runs the tests in a mount namespace of their own, so that no mount
// is seen by the host, or outlives them however they end.
func TestMain(m *testing.M) {
	if os.Getenv(privateMounts) != "" {
		os.Exit(m.Run())
	}
	runtime.LockOSThread() // Pdeathsig comes when the thread ends
	again := exec.Command("/proc/self/exe", os.Args[1:]...)
	again.Env = append(os.Environ(), privateMounts+"=true")
	again.Stdout, again.Stderr = os.Stdout, os.Stderr
	again.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS, Pdeathsig: syscall.SIGKILL}
	switch err := again.Run(); {
	case errors.Is(err, os.ErrPermission):
		os.Exit(m.Run()) // each test skips itself
	case err != nil:
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// await polls until an event has happened.
func await(t *testing.T, event string, happened func() bool) {
	t.Helper()
	for start := time.Now(); !happened(); {
		waited := time.Since(start)
		if waited > patience {
			t.Fatalf("gave up waiting until %s", event)
		}
		// A long wait must leave the processor to what it waits for.
		time.Sleep(min(time.Millisecond+waited/20, 50*time.Millisecond))
	}
}
