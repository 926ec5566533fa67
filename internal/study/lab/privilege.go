package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"syscall"

	"github.com/weir/weir/internal/host/netns"
)

// insideVariable tells a process that Reexecute started it.
const insideVariable = "WEIR_LAB_USERNS"

// ErrUnprivileged means that the lab may work if the caller uses [Reexecute].
var ErrUnprivileged = errors.New("the lab needs root or a user namespace")

// Permitted returns nil if this process can build a network. It finds out by
// trying, since AppArmor may grant a user namespace and no use of it.
func Permitted() error {
	ns, err := netns.New()
	switch {
	case err == nil:
		ns.Close()
		return nil
	case !errors.Is(err, os.ErrPermission):
		return err
	case os.Getenv(insideVariable) == "":
		return ErrUnprivileged
	}
	return errors.New("the lab's user namespace is denied the right to make networks: " +
		"run with sudo, or set kernel.apparmor_restrict_unprivileged_userns=0")
}

// Reexecute runs this program again as root of a new user namespace, and returns
// its exit code. It keeps the host's network, so metrics are still served there.
func Reexecute(ctx context.Context) (code int, _ error) {
	cmd := exec.CommandContext(ctx, "/proc/self/exe")
	cmd.Args, cmd.Env = os.Args, append(os.Environ(), insideVariable+"=1")
	cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, os.Stdout, os.Stderr
	cmd.Cancel = func() error { return cmd.Process.Signal(os.Interrupt) }
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}},
		Pdeathsig:   syscall.SIGKILL,
	}
	runtime.LockOSThread() // that signal comes when the parent thread ends
	defer runtime.UnlockOSThread()
	if err := cmd.Start(); err != nil {
		return 0, fmt.Errorf("%w, and cannot make one (%s): run with sudo, or allow them with the sysctls "+
			"user.max_user_namespaces and kernel.unprivileged_userns_clone; a container needs --privileged",
			ErrUnprivileged, cmp.Or(errors.Unwrap(err), err).Error())
	}
	_ = cmd.Wait() // the state says how it ended
	return exitCode(cmd.ProcessState), nil
}

// exitCode is as a shell would report it.
func exitCode(state *os.ProcessState) int {
	if status := state.Sys().(syscall.WaitStatus); status.Signaled() {
		return 128 + int(status.Signal())
	}
	return state.ExitCode()
}
