package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/weir/weir/internal/testing/testenv"
	"github.com/weir/weir/internal/testing/testssh"
)

// namedSSH returns a path to another client, under the name that gets OpenSSH's options.
func namedSSH(t *testing.T, program string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "ssh")
	must(t, os.Symlink(testenv.NeedProgram(t, program), path))
	return path
}

func TestSSHWorksWithOldAndNewOpenSSH(t *testing.T) {
	t.Parallel()
	// Only -G finds the way through the NAT, and IgnoreUnknown must stay the user's.
	const config = "IgnoreUnknown UseKeychain\nUseKeychain yes\nRequestTTY force\nHost alias\nHostName "
	for _, program := range []string{"ssh", "ssh1"} { // Debian's ssh1 is 7.5, the last without RemoteCommand
		t.Run(program, func(t *testing.T) {
			s := newSSHSite(t, testssh.Config{Client: config + sshHost})
			s.server.filter(t, "nat hook prerouting", "ip daddr "+sshHost+" dnat ip to "+ipv4.server[1])
			s.client.filter(t, "filter hook output", "ip daddr "+ipv4.server[1]+" drop")
			command := namedSSH(t, program) + " -F " + s.ClientConfig
			s.direct(t, "alias", "-e", command)
			if s.logins() != 2 {
				t.Errorf("%d logins for two copies", s.logins())
			}
			requireText(t, s.cp(t, "-e", command+" -p 23", "alias:file", t.TempDir()).exits(t, 8), "Connection refused")
		})
	}
}

// Dropbear ignores -G, so a question about the host's name would be a second login.
func TestSSHLogsInOnceWithDropbear(t *testing.T) {
	s := newSSHSite(t, testssh.Config{})
	key := filepath.Join(t.TempDir(), "key")
	must(t, exec.Command(testenv.NeedProgram(t, "dropbearconvert"), "openssh", "dropbear", s.UserKey(), key).Run())
	s.pushAndPull(t, "root@"+sshHost, "-e", namedSSH(t, "dbclient")+" -y -y -i "+key)
	s.awaitExits(t)
	if s.logins() != 2 {
		t.Errorf("%d logins for two copies", s.logins())
	}
}
