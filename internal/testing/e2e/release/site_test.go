//go:build compat

package release

import (
	"context"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/weir/weir/internal/host/netns"
	"github.com/weir/weir/internal/testing/testenv"
	"github.com/weir/weir/internal/testing/testrig"
	"github.com/weir/weir/internal/testing/testssh"
)

const (
	// patience ends a hang. It is far beyond what a busy machine needs.
	patience = 3 * time.Minute

	loopback  = "127.0.0.1"
	daemonURL = "weir://" + loopback
)

// A site is a namespace in which the two ends meet over loopback.
type site struct {
	pair
	t   *testing.T
	ns  *netns.Namespace
	key string
}

func newSite(t *testing.T, p pair) *site {
	t.Helper()
	s := &site{pair: p, t: t, ns: testenv.Namespace(t)}
	s.key = strings.TrimSpace(s.start(p.far, nil, "keygen").exits(0).Stdout.String())
	return s
}

// A process is a run of weir. It is killed when its test ends.
type process struct {
	*testrig.Process
	t *testing.T
}

func (s *site) start(v version, stdin io.Reader, args ...string) process {
	s.t.Helper()
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	s.t.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, v.path, args...)
	cmd.Stdin, cmd.Env = stdin, append(os.Environ(), "WEIR_KEY="+s.key)
	return process{testrig.Start(s.t, s.ns, cmd), s.t}
}

// serve starts the far end's daemon.
func (s *site) serve(args ...string) {
	s.t.Helper()
	daemon := s.start(s.far, nil, append([]string{"serve", "--listen", loopback}, args...)...)
	daemon.await("it listens", func() bool { return strings.Contains(daemon.Stderr.String(), "msg=listening") })
}

// serveSSH starts an sshd whose sessions find the far end's weir.
func (s *site) serveSSH() *testssh.Server {
	s.t.Helper()
	testenv.NeedProgram(s.t, testssh.Program)
	server, err := testssh.Start(s.ns, testssh.Config{Weir: s.far.path})
	must(s.t, err)
	s.t.Cleanup(server.Close)
	return server
}

// exits waits for the end, and requires an exit code.
func (p process) exits(code int) process {
	p.t.Helper()
	if p.ExitCode() != code {
		p.t.Fatalf("got %v, want exit code %d: %s", p.ProcessState, code, p.Stderr.Tail())
	}
	return p
}

// await requires something to happen while the process runs.
func (p process) await(what string, done func() bool) {
	p.t.Helper()
	for !done() {
		select {
		case <-p.Ended:
			p.t.Fatalf("weir %s ended (%v) while the test waited until %s", p.Args[1], p.ProcessState, what)
		case <-time.After(10 * time.Millisecond):
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
