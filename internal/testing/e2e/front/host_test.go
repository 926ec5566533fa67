package front

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/weir/weir/internal/host/netns"
	"github.com/weir/weir/internal/testing/testenv"
	"github.com/weir/weir/internal/testing/testrig"
)

// patience ends a hang. It is far beyond what a busy machine needs.
const patience = 3 * time.Minute

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for start := time.Now(); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Since(start) > patience {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// A host is a namespace.
type host struct{ *netns.Namespace }

// newHost waits for weir to be built, so that no deadline has to allow for that.
func newHost(t *testing.T) host {
	t.Helper()
	h := host{testenv.Namespace(t)}
	testenv.Weir(t)
	return h
}

// A process is a program that is killed when its test ends.
type process struct{ *testrig.Process }

func command(t *testing.T, program string, args ...string) *exec.Cmd {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return exec.CommandContext(ctx, testenv.NeedProgram(t, program), args...)
}

// start runs cmd on h, and logs the last of its complaints if the test fails.
func (h host) start(t *testing.T, cmd *exec.Cmd) *process {
	t.Helper()
	return &process{testrig.Start(t, h.Namespace, cmd)}
}

// status returns what the kernel says of a running process.
func (p *process) status(t *testing.T) string {
	t.Helper()
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Cmd.Process.Pid))
	must(t, err)
	return string(text)
}

// run returns the output of a program, which must succeed.
func (h host) run(t *testing.T, input []byte, program string, args ...string) string {
	t.Helper()
	cmd := command(t, program, args...)
	cmd.Stdin = bytes.NewReader(input)
	p := h.start(t, cmd)
	if p.ExitCode() != 0 {
		t.Fatalf("%s failed", program)
	}
	return p.Stdout.String()
}

// ip runs commands of iproute2.
func (h host) ip(t *testing.T, commands ...string) {
	t.Helper()
	h.run(t, []byte(strings.Join(commands, "\n")+"\n"), "ip", "-batch", "-")
}

func (h host) sysctl(t *testing.T, name, value string) {
	t.Helper()
	must(t, h.Do(func() error { return os.WriteFile("/proc/sys/net/"+name, []byte(value), 0) }))
}

// table returns one of the files in /proc/net.
func (h host) table(t *testing.T, name string) string {
	t.Helper()
	var text []byte
	must(t, h.Do(func() (err error) {
		text, err = os.ReadFile("/proc/thread-self/net/" + name)
		return err
	}))
	return string(text)
}

// counter returns one of the kernel's counters, by the name that nstat gives it.
func (h host) counter(t *testing.T, name string) int {
	t.Helper()
	counters := map[string]string{}
	for line := range strings.Lines(h.table(t, "snmp6")) {
		pair := strings.Fields(line)
		counters[pair[0]] = pair[1]
	}
	for rows := range slices.Chunk(slices.Collect(strings.Lines(h.table(t, "snmp")+h.table(t, "netstat"))), 2) {
		names, values := strings.Fields(rows[0]), strings.Fields(rows[1])
		for i := range names {
			counters[strings.TrimSuffix(names[0], ":")+names[i]] = values[i]
		}
	}
	n, err := strconv.Atoi(counters[name])
	must(t, err)
	return n
}

func (h host) listen(t *testing.T, address string) *net.TCPListener {
	t.Helper()
	l, err := testrig.Listen(h.Namespace, address)
	must(t, err)
	t.Cleanup(func() { _ = l.Close() })
	must(t, l.SetDeadline(time.Now().Add(patience)))
	return l
}

func (h host) tryDial(t *testing.T, address string) (*net.TCPConn, error) {
	conn, err := testrig.Dial(h.Namespace, address, patience)
	if err == nil {
		t.Cleanup(func() { _ = conn.Close() })
	}
	return conn, err
}

func (h host) dial(t *testing.T, address string) *net.TCPConn {
	t.Helper()
	conn, err := h.tryDial(t, address)
	must(t, err)
	return conn
}

func accept(t *testing.T, l *net.TCPListener) *net.TCPConn {
	t.Helper()
	conn, err := l.AcceptTCP()
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	must(t, conn.SetDeadline(time.Now().Add(patience)))
	return conn
}
