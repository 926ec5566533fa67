// Package testrig has what the tests of the built command share: processes and
// sockets in namespaces, and data whose every byte can be checked.
package testrig

import (
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"

	"github.com/weir/weir/internal/host/netns"
)

// A Process is a program in a namespace.
type Process struct {
	*exec.Cmd
	Stdout, Stderr Output
	// Ended is closed once the output is complete, and Err is set.
	Ended chan struct{}
	Err   error
}

// Output may be read while it is written.
type Output struct {
	mu   sync.Mutex
	text strings.Builder
}

func (o *Output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(p)
}

func (o *Output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

// Tail returns as much of the end as a report of a failure needs.
func (o *Output) Tail() string {
	text := o.String()
	return text[max(0, len(text)-4000):]
}

// Spawn starts cmd in ns.
func Spawn(ns *netns.Namespace, cmd *exec.Cmd) (*Process, error) {
	p := &Process{Cmd: cmd, Ended: make(chan struct{})}
	cmd.Stdout, cmd.Stderr = &p.Stdout, &p.Stderr
	if err := ns.Start(cmd); err != nil {
		return nil, err
	}
	go func() {
		p.Err = cmd.Wait()
		close(p.Ended)
	}()
	return p, nil
}

// Start is [Spawn] for a command whose context ends with the test. The test
// waits for it, and if it has failed, logs the last of what the command wrote.
func Start(t testing.TB, ns *netns.Namespace, cmd *exec.Cmd) *Process {
	t.Helper()
	p, err := Spawn(ns, cmd)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		<-p.Ended
		if t.Failed() {
			t.Logf("%v: %v\n%s%s", p.Args, p.ProcessState, p.Stdout.Tail(), p.Stderr.Tail())
		}
	})
	return p
}

// Signal fails if the process has ended.
func (p *Process) Signal(sig os.Signal) error { return p.Process.Signal(sig) }

// Kill sends SIGKILL.
func (p *Process) Kill() error { return p.Signal(os.Kill) }

// ExitCode waits for the end. It returns -1 if that came from a signal.
func (p *Process) ExitCode() int {
	<-p.Ended
	return p.ProcessState.ExitCode()
}
