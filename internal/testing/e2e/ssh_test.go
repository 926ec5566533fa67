package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/testing/testenv"
	"github.com/weir/weir/internal/testing/testssh"
)

const (
	inbound  = "filter hook input"
	fallback = "copying over the ssh channel"
	// slowLogin is when cp shows what ssh has said after all.
	slowLogin = 3 * time.Second
)

var sshHost = ipv4.server[0]

func TestSSHPushesAndPullsPastANoisyLogin(t *testing.T) {
	s := newSSHSite(t, testssh.Config{Client: "RequestTTY force\nRemoteCommand false"})
	must(t, os.WriteFile(filepath.Join(s.Home, ".bashrc"), []byte(`touch ran; seq 9999; echo oops >&2; printf '\0\377no newline'`), 0o600))
	began := time.Now()
	said := s.pushAndPull(t, "root@["+ipv6.server[1]+"]")
	if time.Since(began) > slowLogin {
		said = strings.ReplaceAll(said, "oops\n", "")
	}
	if said != "" {
		t.Errorf("stderr has %q", said)
	}
	if _, err := os.Stat(filepath.Join(s.Home, "ran")); err != nil || s.logins() != 2 {
		t.Errorf("%d logins for two copies; the noise: %v", s.logins(), err)
	}
	s.awaitExits(t)
}

func TestSSHCopiesTreesSeveralSourcesAndWildcards(t *testing.T) {
	s := newSSHSite(t, testssh.Config{})
	from, back := t.TempDir(), t.TempDir()
	names := []string{"tree/deep/a file", "one.h5", "two.h5", "other"}
	must(t, os.MkdirAll(filepath.Join(from, "tree/deep"), 0o755))
	for _, name := range names {
		writeFile(t, filepath.Join(from, name), 100*unit.KB)
	}
	s.cp(t, "-r", from+"/tree", from+"/one.h5", from+"/two.h5", from+"/other", sshHost+":~").exits(t, 0)
	s.cp(t, "-r", sshHost+":~/tree", sshHost+":*.h5", back).exits(t, 0)
	for _, name := range names[:3] {
		checkFile(t, filepath.Join(back, name), 100*unit.KB)
	}
	if entries, _ := os.ReadDir(back); len(entries) != 3 || s.logins() != 2 {
		t.Errorf("fetched %v, after %d logins", entries, s.logins())
	}
}

func TestSSHKeepsPathsFromTheShell(t *testing.T) {
	s := newSSHSite(t, testssh.Config{})
	const name = "a b;$(touch x)'\"\n\xff:`"
	local := filepath.Join(t.TempDir(), "c:d")
	writeFile(t, local, unit.KB)
	s.cp(t, local, sshHost+":~/"+name).exits(t, 0)
	s.cp(t, sshHost+":"+filepath.Join(s.Home, name), local+"2").exits(t, 0)
	checkFile(t, local+"2", unit.KB)
	if entries, _ := os.ReadDir(s.Home); len(entries) != 1 {
		t.Errorf("the home directory has %v", entries)
	}
}

func TestSSHFindsTheAddressForUDP(t *testing.T) {
	t.Parallel()
	t.Run("behind a jump host", func(t *testing.T) {
		const alias = "192.0.2.99" // no host has it, and a wrapper cannot be asked what it stands for
		s := newSSHSite(t, testssh.Config{Client: "Host " + alias + "\nHostName " + ipv4.server[1] + "\nProxyJump " + sshHost})
		s.direct(t, alias, "-e", "env "+s.Command())
		if s.logins() != 4 {
			t.Errorf("%d logins, want two for each copy", s.logins())
		}
	})
	t.Run("an alias for the outside of a NAT", func(t *testing.T) {
		s := newSSHSite(t, testssh.Config{Client: "Host alias\nHostName " + sshHost})
		s.server.filter(t, "nat hook prerouting", "ip daddr "+sshHost+" dnat ip to "+ipv4.server[1])
		s.client.filter(t, "filter hook output", "ip daddr "+ipv4.server[1]+" drop")
		s.direct(t, "alias")
	})
}

func TestSSHKeepsToThePortsAndCarrierThatAFirewallPasses(t *testing.T) {
	s := newSSHSite(t, testssh.Config{})
	s.server.filter(t, inbound, "udp dport != 9347-9348 reject")
	key := strings.TrimSpace(s.server.run(t, "", "keygen").Stdout.String())
	s.server.serve(t, key) // which takes the first port
	s.direct(t, sshHost, "--ports", "9347-9348")
	s.direct(t, sshHost, rawFlags...)
	requireText(t, s.pushAndPull(t, sshHost, "--ports", "9347"), fallback, "no port of 9347 is free")
}

func TestSSHCarriesTheCopyIfUDPIsDropped(t *testing.T) {
	s := newSSHSite(t, testssh.Config{})
	s.server.filter(t, inbound, "meta l4proto udp drop")
	near, far := filepath.Join(t.TempDir(), "near"), filepath.Join(s.Home, "far")
	writeFile(t, near, slowSize)
	writeFile(t, far, slowSize)
	// All at once, since each waits for UDP.
	push, pull := s.cp(t, near, sshHost+":pushed"), s.cp(t, sshHost+":far", near+"2")
	missing, refused := s.cp(t, sshHost+":absent", t.TempDir()), s.cp(t, near, sshHost+":far/under")
	requireText(t, push.exits(t, 0), fallback, "9350-9449")
	requireText(t, pull.exits(t, 0), fallback)
	requireText(t, missing.exits(t, 5), "absent")
	requireText(t, refused.exits(t, 5), "far")
	checkFile(t, filepath.Join(s.Home, "pushed"), slowSize)
	checkFile(t, near+"2", slowSize)
}

// slowCopy starts a copy that would take 40 s, far longer than any pause of the
// test, and returns once data is moving.
func (s *sshSite) slowCopy(t *testing.T, push bool) (p *process, source, destination string) {
	t.Helper()
	near, far := filepath.Join(t.TempDir(), "file"), filepath.Join(s.Home, filepath.Base(t.Name()))
	source, destination, sender, args := far, near, s.server, []string{sshHost + ":" + far, near}
	if push {
		source, destination, sender, args = near, far, s.client, []string{near, sshHost + ":" + far}
	}
	writeFile(t, source, slowSize)
	before := sender.sent(t).bytes
	p = s.cp(t, append(args, "--limit", "100kB/s")...)
	await(t, "data moves", func() bool { return sender.sent(t).bytes > before+40*unit.KB })
	return p, source, destination
}

const slowSize = 4 * unit.MB

// eachWay runs test for pushes and pulls, over UDP and over the ssh channel.
func eachWay(t *testing.T, test func(t *testing.T, s *sshSite, push bool)) {
	t.Parallel()
	for _, way := range []string{"push", "pull", "push without UDP", "pull without UDP"} {
		t.Run(way, func(t *testing.T) {
			s := newSSHSite(t, testssh.Config{})
			if strings.HasSuffix(way, "without UDP") {
				s.server.blockUDP(t)
			}
			test(t, s, strings.HasPrefix(way, "push"))
		})
	}
}

func TestSSHFarEndExitsWhenThisEndIsKilled(t *testing.T) {
	eachWay(t, func(t *testing.T, s *sshSite, push bool) {
		p, _, destination := s.slowCopy(t, push)
		// These are found by whole command lines, which so hold no key or path.
		if len(s.farEnds(t)) != 1 || len(s.sshClients(t)) != 1 {
			t.Fatalf("found far ends %v and ssh clients %v", s.farEnds(t), s.sshClients(t))
		}
		must(t, p.Kill())
		s.awaitExits(t)
		if _, err := os.Stat(destination); err == nil {
			t.Error("a partial file has the final name")
		}
	})
}

func TestSSHIsStartedAgainToResume(t *testing.T) {
	eachWay(t, func(t *testing.T, s *sshSite, push bool) {
		p, source, destination := s.slowCopy(t, push)
		// Only a second attempt opens this file, and so can end soon.
		const short = 30 * unit.KB
		writeFile(t, source+".short", short)
		must(t, os.Rename(source+".short", source))
		must(t, syscall.Kill(s.sshClients(t)[0], syscall.SIGKILL))
		p.exits(t, 0)
		checkFile(t, destination, short)
		if s.logins() != 2 {
			t.Errorf("%d logins", s.logins())
		}
	})
}

func TestSSHDoesNotRepeatARejectedLogin(t *testing.T) {
	s := newSSHSite(t, testssh.Config{})
	p, _, _ := s.slowCopy(t, true)
	must(t, s.Revoke())
	must(t, syscall.Kill(s.sshClients(t)[0], syscall.SIGKILL))
	// After a slow login, ssh's own line is shown as well.
	if said := p.exits(t, 8); strings.Count(said, "weir: ssh to") != 1 || !strings.Contains(said, "Permission denied") {
		t.Errorf("stderr has %q", said)
	}
	rejected := func() int { return strings.Count(string(s.Log()), "Connection closed by authenticating user") }
	await(t, "sshd logs the rejection", func() bool { return rejected() > 0 })
	if rejected() != 1 {
		t.Errorf("%d logins were rejected", rejected())
	}
}

func TestSSHFailuresNameTheCause(t *testing.T) {
	s := newSSHSite(t, testssh.Config{})
	fails := func(flag, value string, want ...string) {
		t.Helper()
		requireText(t, s.cp(t, flag, value, sshHost+":file", t.TempDir()).exits(t, 8), want...)
	}
	fails("-e", s.Command()+" -p 23", "weir: ssh to "+sshHost+" failed: ", "Connection refused")
	fails("-e", s.Command()+" -l stranger", "Permission denied")
	fails("-e", s.Command()+" -o 'HostKeyAlias other'", "No ED25519 host key is known", "failed: Host key verification failed")
	fails("--remote-weir", "absent", "command not found", "--remote-weir PATH")
	fails("--remote-weir", "true", "weir did not start")

	must(t, os.Symlink(testenv.Weir(t), filepath.Join(s.Home, "it's here")))
	s.direct(t, sshHost, "--remote-weir", "~/it's here")
}
