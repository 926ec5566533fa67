package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/host/netns"
	"github.com/weir/weir/internal/testing/testenv"
	"github.com/weir/weir/internal/testing/testssh"
)

// sshSite is a client, and a server that runs OpenSSH and has weir installed.
type sshSite struct {
	*testssh.Server
	client, server host
}

func newSSHSite(t *testing.T, config testssh.Config) *sshSite {
	t.Helper()
	t.Parallel()
	testenv.NeedProgram(t, testssh.Program)
	s := &sshSite{}
	s.client, s.server = newHosts(t, netns.Veth{})
	config.Weir = testenv.Weir(t)
	var err error
	s.Server, err = testssh.Start(s.server.Namespace, config)
	must(t, err)
	t.Cleanup(s.Close)
	return s
}

// cp starts a copy at the client, which holds no key.
func (s *sshSite) cp(t *testing.T, args ...string) *process {
	t.Helper()
	return s.client.start(t, "", append([]string{"cp", "-e", s.Command()}, args...)...)
}

// exits waits for p, requires an exit code, and returns its standard error.
func (p *process) exits(t *testing.T, code int) string {
	t.Helper()
	if p.ExitCode() != code {
		t.Fatalf("got %v, want exit code %d", p.ProcessState, code)
	}
	return p.Stderr.String()
}

// pushAndPull copies a file to the home directory on host and back, and returns
// what both copies wrote to standard error.
func (s *sshSite) pushAndPull(t *testing.T, host string, flags ...string) string {
	t.Helper()
	const size = 2 * unit.MB
	local, far := filepath.Join(t.TempDir(), "file"), filepath.Join(s.Home, "file")
	writeFile(t, local, size)
	said := s.cp(t, append(flags, local, host+":")...).exits(t, 0)
	checkFile(t, far, size)
	must(t, os.Remove(local))
	s.awaitExits(t) // or the far end may still have its port
	said += s.cp(t, append(flags, host+":file", local)...).exits(t, 0)
	checkFile(t, local, size)
	must(t, os.Remove(far))
	return said
}

// direct requires copies to go over weir's transport, without a word of warning.
func (s *sshSite) direct(t *testing.T, host string, flags ...string) {
	t.Helper()
	if said := s.pushAndPull(t, host, flags...); said != "" {
		t.Errorf("%s: stderr has %q", host, said)
	}
}

func (s *sshSite) logins() int { return strings.Count(string(s.Log()), "Accepted publickey") }

// processes returns the ids of the host's processes whose command lines end so.
func (h host) processes(t *testing.T, args ...string) (pids []int) {
	t.Helper()
	var own string
	must(t, h.Do(func() (err error) {
		own, err = os.Readlink("/proc/thread-self/ns/net")
		return err
	}))
	dirs, err := filepath.Glob("/proc/[0-9]*")
	must(t, err)
	for _, dir := range dirs {
		ns, _ := os.Readlink(dir + "/ns/net") // processes come and go
		line, _ := os.ReadFile(dir + "/cmdline")
		var pid int
		if _, err := fmt.Sscanf(dir, "/proc/%d", &pid); err == nil && ns == own && strings.HasSuffix(string(line), strings.Join(args, "\x00")+"\x00") {
			pids = append(pids, pid)
		}
	}
	return pids
}

func (s *sshSite) farEnds(t *testing.T) []int    { return s.server.processes(t, "weir", "far-end") }
func (s *sshSite) sshClients(t *testing.T) []int { return s.client.processes(t, "weir far-end") }

func (s *sshSite) awaitExits(t *testing.T) {
	t.Helper()
	await(t, "ssh and the far end exit", func() bool { return len(s.farEnds(t))+len(s.sshClients(t)) == 0 })
}

// filter gives the host firewall rules on one hook.
func (h host) filter(t *testing.T, chain, rules string) {
	t.Helper()
	nft := exec.Command(testenv.NeedProgram(t, "nft"), "-f", "-")
	nft.Stdin = strings.NewReader(fmt.Sprintf("table inet t { chain c { type %s priority 0; %s; }; }", chain, rules))
	nft.Stderr = os.Stderr
	must(t, h.Start(nft))
	must(t, nft.Wait())
}

func await(t *testing.T, what string, done func() bool) {
	t.Helper()
	for start := time.Now(); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Since(start) > 2*time.Minute {
			t.Fatalf("still waiting until %s", what)
		}
	}
}

func requireText(t *testing.T, got string, want ...string) {
	t.Helper()
	for _, text := range want {
		if !strings.Contains(got, text) {
			t.Errorf("%q lacks %q", got, text)
		}
	}
}
