package disks

import (
	"context"
	"encoding/json"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/host/netns"
	"github.com/weir/weir/internal/testing/testenv"
	"github.com/weir/weir/internal/testing/testrig"
	"github.com/weir/weir/transport"
)

const (
	remote = "weir://127.0.0.1/"
	// exitFile is the exit code for a failure to do with a file.
	exitFile = 5
)

var key = transport.GenerateKey()

// A host is a network namespace, on whose loopback a daemon and its clients meet.
type host struct{ *netns.Namespace }

func newHost(t *testing.T) host {
	t.Helper()
	return host{Namespace: testenv.Namespace(t)}
}

// command returns one that has the key, and is killed when the test ends.
func (h host) command(t *testing.T, program string, args ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Env = append(os.Environ(), "WEIR_KEY="+key.Text())
	return cmd
}

func (h host) start(t *testing.T, cmd *exec.Cmd) process {
	t.Helper()
	return process{testrig.Start(t, h.Namespace, cmd)}
}

func (h host) weir(t *testing.T, args ...string) process {
	t.Helper()
	return h.start(t, h.command(t, testenv.Weir(t), args...))
}

func (h host) serve(t *testing.T, dir string) process {
	t.Helper()
	return h.weir(t, "serve", dir).listening(t)
}

// cp starts a copy that does not retry, which could hide a failure.
func (h host) cp(t *testing.T, args ...string) process {
	t.Helper()
	return h.weir(t, append([]string{"cp", "--json", "--retry", "0"}, args...)...)
}

type process struct{ *testrig.Process }

func (p process) ended() bool {
	select {
	case <-p.Ended:
		return true
	default:
		return false
	}
}

// await waits for an event that the process must live to see.
func (p process) await(t *testing.T, event string, happened func() bool) {
	t.Helper()
	await(t, event, func() bool {
		if p.ended() {
			t.Fatalf("%v ended before %s: %.400s", p.Args, event, p.Stderr.String())
		}
		return happened()
	})
}

func (p process) listening(t *testing.T) process {
	t.Helper()
	p.await(t, "the daemon listens", func() bool { return strings.Contains(p.Stderr.String(), "msg=listening") })
	return p
}

func (p process) exits(t *testing.T, want int) process {
	t.Helper()
	if got := p.ExitCode(); got != want {
		t.Fatalf("%v exited %d, want %d", p.Args, got, want)
	}
	return p
}

// An event is a line from `cp --json`.
type event struct {
	Event, Path, Message string
	Traffic              unit.Bytes `json:"traffic_bytes"`
}

// events returns those of a kind that a copy has printed so far.
func (p process) events(t *testing.T, kind string) (events []event) {
	t.Helper()
	for line := range strings.Lines(p.Stdout.String()) {
		if !strings.HasSuffix(line, "\n") {
			break
		}
		var e event
		must(t, json.Unmarshal([]byte(line), &e))
		if e.Event == kind {
			events = append(events, e)
		}
	}
	return events
}
