package habits

import (
	"context"
	"encoding/json"
	"fmt"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/weir/weir/internal/testing/testrig"
)

// patience ends a hang. It is far beyond what a busy machine needs.
const patience = 2 * time.Minute

// A process is a script, in a process group of its own.
type process struct {
	site           *site
	cmd            *exec.Cmd
	stdout, stderr testrig.Output
	ended          chan struct{}
}

func (s *site) setenv(name string, value any) { s.env = append(s.env, fmt.Sprint(name, "=", value)) }

// start runs a script. It is killed when the test ends, and what it wrote is
// logged if the test failed.
func (s *site) start(user *syscall.Credential, script string) *process {
	s.Helper()
	ctx, cancel := context.WithTimeout(s.Context(), patience)
	// Tests that a shell started in the background inherit its deafness to SIGINT.
	args := slices.Concat(s.enter, []string{"env", "--default-signal=INT", "bash", "-c", ". words.bash\n" + script})
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	p := &process{site: s, cmd: cmd, ended: make(chan struct{})}
	cmd.Dir, cmd.Env, cmd.Stdout, cmd.Stderr = s.dir, s.env, &p.stdout, &p.stderr
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Credential: user, Pdeathsig: syscall.SIGKILL}
	cmd.Cancel = func() error { return p.signal(syscall.SIGKILL) }
	cmd.WaitDelay = patience

	started := make(chan error)
	go func() {
		defer close(p.ended)
		defer cancel()
		// The thread is never unlocked. So it lasts as long as the script, as
		// Pdeathsig needs, and its confinement ends with it.
		runtime.LockOSThread()
		var err error
		if s.confine != nil {
			err = s.confine()
		}
		if err == nil {
			err = cmd.Start()
		}
		started <- err
		if err == nil {
			_ = cmd.Wait() // the exit code says enough
		}
	}()
	must(s.T, <-started)
	s.Cleanup(func() {
		<-p.ended
		if s.Failed() {
			s.Logf("$ %s\n%s%s(%v)", script, p.stdout.Tail(), p.stderr.Tail(), cmd.ProcessState)
		}
	})
	return p
}

// signal reaches the whole group, as a terminal's would.
func (p *process) signal(sig syscall.Signal) error { return syscall.Kill(-p.cmd.Process.Pid, sig) }

func (p *process) running() bool {
	select {
	case <-p.ended:
		return false
	default:
		return true
	}
}

func (p *process) wait() (exitCode int) {
	<-p.ended
	return p.cmd.ProcessState.ExitCode()
}

func (p *process) exits(want int) *process {
	p.site.Helper()
	if got := p.wait(); got != want {
		p.site.Fatalf("exit %d, want %d: %s", got, want, p.stderr.Tail())
	}
	return p
}

// says requires some words on stderr.
func (p *process) says(words ...string) {
	p.site.Helper()
	for _, word := range words {
		if !strings.Contains(p.stderr.String(), word) {
			p.site.Errorf("stderr lacks %q", word)
		}
	}
}

// await waits for something that must happen before the process ends.
func (p *process) await(what string, happened func() bool) {
	p.site.Helper()
	p.site.await(what, func() bool { return happened() || !p.running() })
	if !happened() {
		p.site.Fatalf("the script ended during the wait for %s", what)
	}
}

func (s *site) await(what string, happened func() bool) {
	s.Helper()
	for deadline := time.Now().Add(patience); !happened(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			s.Fatalf("gave up waiting for %s", what)
		}
	}
}

// An event is a line of --json, without what depends on the clock.
type event struct {
	Event, Path, Message string
	Files                int
	Unchanged            int `json:"unchanged_files"`
	Traffic              int `json:"traffic_bytes"`
}

func (p *process) events() (events []event) {
	p.site.Helper()
	for line := range strings.Lines(p.stdout.String()) {
		var e event
		must(p.site.T, json.Unmarshal([]byte(line), &e))
		events = append(events, e)
	}
	return events
}

func (p *process) summary() event {
	p.site.Helper()
	events := p.events()
	if len(events) == 0 || events[len(events)-1].Event != "summary" {
		p.site.Fatal("the copy printed no summary")
	}
	return events[len(events)-1]
}
