package lab

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/internal/study/lab/shaper"
	"github.com/weir/weir/internal/study/scenario"
	"github.com/weir/weir/transport"
)

const (
	// listenTimeout bounds the wait for the far command to open a socket. It is
	// counted in polls, so that a stall of the machine does not use it up.
	listenTimeout = 3 * time.Second
	listenPoll    = 10 * time.Millisecond
	// grace is how long a command has to clean up before it is killed.
	grace = 2 * time.Second
)

// Programs are shell commands for the two ends of a path.
type Programs struct {
	// Far, if not empty, runs at the receiver's end until Near has ended.
	Far string
	// Near runs at the sender's end. If it is empty, the user's shell does.
	Near string
	// Ready is called before either starts.
	Ready func(method string, near, far shaper.Host)
}

// Outcome is how the programs ended.
type Outcome struct {
	ExitCode int // of Near
	Warnings []string
}

// Exec runs programs, in place of a scenario's flows, on the path of its first.
func Exec(ctx context.Context, s *scenario.Scenario, p Programs, o Options) (out Outcome, err error) {
	if err := refuseStalls(s); err != nil {
		return out, err
	}
	if o.Shaper, err = o.Shaper.choose(scenario.Variant{Scenario: s}); err != nil {
		return out, err
	}
	network, err := o.Shaper.build(s)
	if err != nil {
		return out, err
	}
	defer network.Close()
	near, far := network.Hosts(0)
	jail, err := newJail(environment(near, far))
	if err != nil {
		return out, err
	}
	defer jail.close()
	network.Begin()
	defer exportLinks(o.Metrics, s, network.Gauges()).poll()()
	p.Ready(o.Shaper.method(), near, far)

	if p.Far != "" {
		if err := startFar(ctx, jail, far, p.Far); err != nil {
			return out, err
		}
	}
	out.ExitCode, err = runNear(ctx, jail, near, p.Near)
	for _, doubt := range network.Doubts() {
		out.Warnings = append(out.Warnings, distrust(doubt))
	}
	return out, cmp.Or(context.Cause(ctx), err)
}

// environment tells the programs their addresses, and gives weir's own a key.
func environment(near, far shaper.Host) []string {
	env := append(os.Environ(), "WEIR_NEAR="+near.IPv4.String(), "WEIR_FAR="+far.IPv4.String())
	if far.IPv6.IsValid() {
		env = append(env, "WEIR_NEAR6="+near.IPv6.String(), "WEIR_FAR6="+far.IPv6.String())
	}
	if os.Getenv("WEIR_KEY") == "" {
		env = append(env, "WEIR_KEY="+transport.GenerateKey().Text())
	}
	return env
}

// startFar returns once the command can be reached, or seems not to want to be.
// One that exits with success may have left a daemon.
func startFar(ctx context.Context, j *jail, host shaper.Host, command string) error {
	cmd := exec.Command(shell, "-c", command)
	cmd.Stdout, cmd.Stderr = os.Stderr, os.Stderr // the near command has the results
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	ended, err := j.start(host.Namespace, cmd)
	if err != nil {
		return err
	}
	j.background = cmd.Process.Pid
	for waited := time.Duration(0); waited < listenTimeout && !hasSocket(host); waited += listenPoll {
		time.Sleep(listenPoll)
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		if isClosed(ended) && !cmd.ProcessState.Success() {
			return fmt.Errorf("the far command failed (%v): see what it printed", cmd.ProcessState)
		}
	}
	return nil
}

// hasSocket reports whether a host has a socket that is listening or bound.
func hasSocket(host shaper.Host) (found bool) {
	_ = host.Namespace.Do(func() error { // if it fails, so will starting a command
		for _, kind := range []string{"tcp", "tcp6", "udp", "udp6", "raw", "raw6"} {
			table, _ := os.ReadFile("/proc/thread-self/net/" + kind) // IPv6 may be missing
			found = found || bytes.Count(table, []byte("\n")) > 1
		}
		return nil
	})
	return found
}

func runNear(ctx context.Context, j *jail, host shaper.Host, command string) (code int, _ error) {
	cmd := exec.CommandContext(ctx, shell, "-c", command)
	if command == "" {
		cmd = exec.CommandContext(ctx, cmp.Or(os.Getenv("SHELL"), shell))
		defer lendTerminal(cmd)()
	}
	cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, os.Stdout, os.Stderr
	cmd.Cancel, cmd.WaitDelay = func() error { return cmd.Process.Signal(syscall.SIGTERM) }, grace
	ended, err := j.start(host.Namespace, cmd)
	if err != nil {
		return 0, err
	}
	<-ended
	return exitCode(cmd.ProcessState), nil
}

// lendTerminal puts a shell in the foreground, if we are there. It cannot do
// that itself, since our process group has no number where it runs.
func lendTerminal(cmd *exec.Cmd) (takeBack func()) {
	group, err := unix.IoctlGetInt(unix.Stdin, unix.TIOCGPGRP)
	if err != nil || group != unix.Getpgrp() {
		return func() {}
	}
	cmd.SysProcAttr = &syscall.SysProcAttr{Foreground: true, Ctty: unix.Stdin}
	return func() {
		signal.Ignore(syscall.SIGTTOU)
		_ = unix.IoctlSetPointerInt(unix.Stdin, unix.TIOCSPGRP, group) // the terminal may be gone
	}
}
