package testssh

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
)

// In these, DIR is the server's directory. Ciphers and key exchange are left at
// their defaults, so that benchmarks see what users do.
const (
	sshdConfig = `
HostKey "DIR/host_key"
AuthorizedKeysFile "DIR/user_key.pub"
StrictModes no
PermitRootLogin prohibit-password
PasswordAuthentication no
KbdInteractiveAuthentication no
UsePAM no
PidFile none
MaxStartups 100
SetEnv "PATH=DIR/bin:/usr/bin:/bin"
Subsystem sftp internal-sftp
`
	sshConfig = `
Host *
User root
IdentityFile "DIR/user_key"
IdentitiesOnly yes
IdentityAgent none
HostKeyAlias testssh
UserKnownHostsFile "DIR/known_hosts"
GlobalKnownHostsFile none
StrictHostKeyChecking yes
UpdateHostKeys no
BatchMode yes
`
	passwd = `root:x:0:0::DIR/home:/bin/bash
sshd:x:65533:65534::/run/sshd:/usr/sbin/nologin
`
)

func (s *Server) writeFiles(config Config) error {
	err := errors.Join(os.Mkdir(s.Home, 0o700), os.Mkdir(s.path("bin"), 0o700), s.keygen("host_key"), s.keygen("user_key"))
	if err != nil {
		return err
	}
	hostKey, err := os.ReadFile(s.path("host_key.pub"))
	if err != nil {
		return err
	}
	expand := strings.NewReplacer("DIR", s.dir).Replace
	for name, text := range map[string]string{
		"sshd_config": config.Server + expand(sshdConfig),
		"ssh_config":  config.Client + expand(sshConfig),
		"known_hosts": "testssh " + string(hostKey),
		"passwd":      expand(passwd),
		"shadow":      "root:*:::::::\n",
	} {
		if err := os.WriteFile(s.path(name), []byte(text), 0o600); err != nil {
			return err
		}
	}
	if config.Weir == "" {
		return nil
	}
	return os.Symlink(config.Weir, s.path("bin/weir"))
}

func (s *Server) keygen(name string) error {
	out, err := exec.Command("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-C", name, "-f", s.path(name)).CombinedOutput()
	if err != nil {
		return fmt.Errorf("ssh-keygen: %w: %s", err, out)
	}
	return nil
}
