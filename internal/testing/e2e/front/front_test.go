package front

import (
	"encoding/json"
	"fmt"
	"net"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/weir/weir/internal/testing/testenv"
	"github.com/weir/weir/internal/testing/testrig"
)

// A front is a run of `weir front` on the server of a path.
type front struct {
	*process
	path
	port    uint16
	backend *net.TCPListener // nil if another program is the server
}

func frontCommand(t *testing.T, listen, to string, flags ...string) *exec.Cmd {
	return command(t, testenv.Weir(t), append([]string{"front", "--json", "--listen", listen, "--to", to}, flags...)...)
}

// front starts a front on every address, whose server is the test itself.
func (p path) front(t *testing.T, flags ...string) *front {
	t.Helper()
	backend := p.server.listen(t, "127.0.0.1:0")
	f := p.frontFor(t, backend.Addr().String(), flags...)
	f.backend = backend
	return f
}

func (p path) frontFor(t *testing.T, to string, flags ...string) *front {
	t.Helper()
	return p.launch(t, frontCommand(t, "0", to, flags...))
}

func (p path) launch(t *testing.T, cmd *exec.Cmd) *front {
	t.Helper()
	f := &front{process: p.server.start(t, cmd), path: p}
	f.port = uint16(number(t, f.await(t, "listening").Address, `:(\d+)$`))
	return f
}

func (f *front) at(family family) string { return f.address(family, f.port) }

// pair returns the client's and the server's end of a new connection.
func (f *front) pair(t *testing.T, family family) (near, far *net.TCPConn) {
	t.Helper()
	return f.client.dial(t, f.at(family)), accept(t, f.backend)
}

// An entry is a line of the log.
type entry struct {
	Msg, Address, URL, Peer, Error string

	Sent     int `json:"sent_bytes"`
	Received int `json:"received_bytes"`
}

// logged returns the entries whose message starts with msg.
func (f *front) logged(msg string) (entries []entry) {
	for line := range strings.Lines(f.Stderr.String()) {
		if e := (entry{}); json.Unmarshal([]byte(line), &e) == nil && strings.HasPrefix(e.Msg, msg) {
			entries = append(entries, e)
		}
	}
	return entries
}

// await returns the first entry for msg, once there is one.
func (f *front) await(t *testing.T, msg string) entry {
	t.Helper()
	return f.awaitAll(t, msg, 1)[0]
}

func (f *front) awaitAll(t *testing.T, msg string, n int) (entries []entry) {
	t.Helper()
	eventually(t, fmt.Sprintf("%d of %q in the log", n, msg), func() bool {
		select {
		case <-f.Ended:
			entries = f.logged(msg)
			if len(entries) < n {
				t.Fatalf("the front ended with %d of %q in its log", len(entries), msg)
			}
		default:
			entries = f.logged(msg)
		}
		return len(entries) >= n
	})
	return entries
}

// get returns a page of a front that has --metrics, with its header.
func (f *front) get(t *testing.T, route string) string {
	t.Helper()
	page, err := testrig.Get(f.server.Namespace, strings.Split(f.await(t, "serving metrics").URL, "/")[2], route)
	must(t, err)
	return page
}

func (f *front) metric(t *testing.T, name string) int {
	t.Helper()
	value, err := testrig.Metric(f.get(t, "/metrics"), name)
	must(t, err)
	return int(value)
}

// number returns what the group of a pattern matches in text.
func number(t *testing.T, text, pattern string) int {
	t.Helper()
	match := regexp.MustCompile(pattern).FindStringSubmatch(text)
	if match == nil {
		t.Fatalf("nothing matches %s in:\n%s", pattern, text)
	}
	n, err := strconv.ParseFloat(match[1], 64)
	must(t, err)
	return int(n)
}
