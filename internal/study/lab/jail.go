package lab

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/internal/host/netns"
)

const shell = "/bin/sh"

// A jail is a PID namespace for the user's commands. Its first process waits for
// a pipe from us to close, which happens however we end; the kernel then kills
// the rest, even daemons, which would otherwise keep the network alive.
type jail struct {
	env       []string
	keeper    *exec.Cmd
	lifeline  io.Closer
	namespace *os.File

	running sync.WaitGroup
	// background, if not zero, is a process group to warn before the end.
	background int
}

func newJail(env []string) (j *jail, err error) {
	j = &jail{env: env, keeper: exec.Command(shell, "-c", "read -r _")}
	j.keeper.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWPID, Setsid: true}
	if j.lifeline, err = j.keeper.StdinPipe(); err != nil {
		return nil, err
	}
	if err := j.keeper.Start(); err != nil {
		return nil, fmt.Errorf("cannot make a PID namespace for the commands: %w", err)
	}
	if j.namespace, err = os.Open(fmt.Sprintf("/proc/%d/ns/pid", j.keeper.Process.Pid)); err != nil {
		j.close()
		return nil, err
	}
	return j, nil
}

// start starts a command in the jail and a network. Once the channel is closed,
// the command has been waited for.
func (j *jail) start(network *netns.Namespace, cmd *exec.Cmd) (ended <-chan struct{}, _ error) {
	cmd.Env = j.env
	err := network.Do(func() error {
		if err := unix.Setns(int(j.namespace.Fd()), unix.CLONE_NEWPID); err != nil {
			return os.NewSyscallError("setns", err)
		}
		return cmd.Start()
	})
	if err != nil {
		return nil, fmt.Errorf("cannot start a command in the lab: %w", err)
	}
	done := make(chan struct{})
	j.running.Go(func() {
		_ = cmd.Wait() // its state says how it ended
		close(done)
	})
	return done, nil
}

// close returns when every process in the jail is gone.
func (j *jail) close() {
	release := sync.OnceFunc(func() { _ = j.lifeline.Close() })
	defer time.AfterFunc(grace, release).Stop()
	if j.background != 0 {
		_ = unix.Kill(-j.background, unix.SIGTERM)
	}
	j.running.Wait()
	release()
	_ = j.keeper.Wait() // it fails to read, as intended
	_ = j.namespace.Close()
}
