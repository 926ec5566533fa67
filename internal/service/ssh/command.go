package ssh

import (
	"context"
	"net"
	"net/netip"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// sessionOptions undo what a user's configuration may ask of interactive
// logins: a terminal would mangle the data, and forwardings may be taken already.
var sessionOptions = []string{"-T", "-x", "-a", "-oClearAllForwardings=yes", "-oPermitLocalCommand=no"}

// noRemoteCommand is another such option, which OpenSSH before 7.6 rejects.
// IgnoreUnknown is no remedy: ours would override the user's own.
const noRemoteCommand = "-oRemoteCommand=none"

// rejectsRemoteCommand reports whether a login failed on that option. Then ssh
// has not connected or prompted, so another try costs next to nothing.
func rejectsRemoteCommand(err error) bool {
	return err != nil && strings.Contains(strings.ToLower(err.Error()), "bad configuration option: remotecommand")
}

// isSSH reports whether the command takes OpenSSH's options. Any other gets
// only what rsync would give it.
func (c Config) isSSH() bool { return filepath.Base(c.Command[0]) == "ssh" }

// arguments returns those that start the far end, with any further options.
func (c Config) arguments(options ...string) []string {
	args := slices.Concat(c.Command[1:], options)
	if c.Host.User != "" {
		args = append(args, "-l", c.Host.User)
	}
	if c.isSSH() {
		args = append(args, sessionOptions...)
		if !c.oldSSH {
			args = append(args, noRemoteCommand)
		}
		args = append(args, "--")
	}
	return append(args, c.Host.Name, quoteProgram(c.Program)+" "+Subcommand)
}

// isOpenSSH asks the program. Dropbear's client is often named ssh too, and
// ignores the options that it lacks: given -G, it would log in.
func (c Config) isOpenSSH(ctx context.Context) bool {
	version, _ := exec.CommandContext(ctx, c.Command[0], "-V").CombinedOutput() // a failure means no
	return strings.Contains(string(version), "OpenSSH")
}

// realName returns the host's name once ssh's aliases are applied.
func (c Config) realName(ctx context.Context) string {
	if c.isSSH() && c.isOpenSSH(ctx) {
		// If this fails, ssh is older than 6.8, or the login fails too and says why.
		settings, _ := exec.CommandContext(ctx, c.Command[0], c.arguments("-G")...).Output()
		for line := range strings.Lines(string(settings)) {
			if name, ok := strings.CutPrefix(line, "hostname "); ok {
				return strings.TrimSpace(name)
			}
		}
	}
	return c.Host.Name
}

// lookUp returns the addresses that the host has from here. One behind a jump
// host may have none.
func (c Config) lookUp(ctx context.Context) []netip.Addr {
	addrs, _ := net.DefaultResolver.LookupNetIP(ctx, "ip", c.realName(ctx))
	for i, addr := range addrs {
		addrs[i] = addr.Unmap()
	}
	return addrs
}
