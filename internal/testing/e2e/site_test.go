package e2e

import (
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/host/netns"
)

const port = 9347

// setup says how a site differs from the plainest one.
type setup struct {
	veth   netns.Veth
	listen string   // the daemon's address; all of them if empty
	flags  []string // for both ends
}

// site is a client, and a server whose daemon is running.
type site struct {
	setup
	client, server host
	key            string
	dir            string // what the daemon serves
	daemon         *process
}

func newSite(t *testing.T, config setup) *site {
	t.Helper()
	s := &site{setup: config, dir: t.TempDir()}
	s.client, s.server = newHosts(t, s.veth)
	s.key = strings.TrimSpace(s.server.run(t, "", "keygen").Stdout.String())
	s.daemon = s.server.serve(t, s.key, append([]string{s.dir, "--listen", hostPort(s.listen)}, s.flags...)...)
	return s
}

func hostPort(addr string) string { return net.JoinHostPort(addr, strconv.Itoa(port)) }

// serve starts a daemon on h, and waits for its word that it is listening. Its
// first socket is there sooner, but not yet the rule that shares out the packets.
func (h host) serve(t *testing.T, key string, args ...string) *process {
	t.Helper()
	daemon := h.start(t, key, append([]string{"serve"}, args...)...)
	for !strings.Contains(daemon.Stderr.String(), "msg=listening") {
		select {
		case <-daemon.Ended:
			t.Fatalf("the daemon ended without listening: %v", daemon.Err)
		case <-time.After(5 * time.Millisecond):
		}
	}
	return daemon
}

// leg is what was seen of a copy in one direction.
type leg struct {
	name         string
	meanPacket   unit.Bytes // of those that the sending host put on the link
	clientMemory unit.Bytes
}

// roundTrip copies a file to the daemon at addr and back, and requires both
// copies to be exact. At most two copies take up the disk at once.
func (s *site) roundTrip(t *testing.T, addr string, size unit.Bytes) [2]leg {
	t.Helper()
	local, remote := filepath.Join(t.TempDir(), "local"), filepath.Join(s.dir, "remote")
	url := "weir://" + hostPort(addr) + "/remote"
	writeFile(t, local, size)

	up := s.copy(t, "upload", s.client, local, url)
	must(t, os.Remove(local))
	checkFile(t, remote, size)

	down := s.copy(t, "download", s.server, url, local)
	must(t, os.Remove(remote))
	checkFile(t, local, size)
	return [2]leg{up, down}
}

func (s *site) copy(t *testing.T, name string, sender host, from, to string) leg {
	t.Helper()
	before := sender.sent(t)
	p := s.client.run(t, s.key, append([]string{"cp", from, to}, s.flags...)...)
	return leg{name: name, meanPacket: sender.sent(t).meanPacket(before), clientMemory: p.peakMemory()}
}
