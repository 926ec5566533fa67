package main

import (
	"net"
	"net/netip"
	"strconv"
	"strings"

	"github.com/weir/weir/internal/service/ssh"
	"github.com/weir/weir/transport"
)

const scheme = "weir://"

// A location is a path on this host, under a daemon's directory, or on a host
// that is reached through ssh.
type location struct {
	address string   // the daemon's host:port, if there is a daemon
	login   ssh.Host // zero unless ssh is used
	path    string
}

func (l location) remote() bool { return !l.sameHost(location{}) }

// sameHost reports whether one connection reaches both locations.
func (l location) sameHost(other location) bool {
	return l.address == other.address && l.login == other.login
}

// parseLocation reads weir://HOST[:PORT][/PATH], [USER@]HOST:PATH or a local
// path. PATH is taken as it stands, since "%" and "#" are ordinary in file names.
func parseLocation(arg string) (location, error) {
	if len(arg) >= len(scheme) && strings.EqualFold(arg[:len(scheme)], scheme) {
		authority, path, _ := strings.Cut(arg[len(scheme):], "/")
		host, port, ok := splitAuthority(authority)
		if !ok || host == "" || port == 0 {
			return location{}, usagef("%q is not a daemon's address: write weir://HOST[:PORT]/PATH, with an IPv6 host in brackets", arg)
		}
		return location{address: joinAuthority(host, port), path: strings.TrimLeft(path, "/")}, nil
	}
	host, path, found := cutHost(arg)
	switch {
	case arg == "":
		return location{}, usagef("a path is empty")
	case !found:
		return location{path: arg}, nil
	case strings.HasPrefix(path, "//") && !strings.ContainsAny(host, "@.["):
		return location{}, usagef("%q looks like a URL: write [USER@]HOST:PATH for ssh, or weir://HOST/PATH for a daemon", arg)
	}
	login, err := ssh.ParseHost(host)
	if err != nil {
		return location{}, usagef("%q looks remote, but %w: write [USER@]HOST:PATH, or put ./ before a local name", arg, err)
	}
	return location{login: login, path: path}, nil
}

// parseDaemon reads weir://HOST[:PORT], and returns the daemon's host:port.
func parseDaemon(arg string) (string, error) {
	l, err := parseLocation(arg)
	if err != nil || l.address == "" || l.path != "" {
		return "", usagef("%q is not a daemon: write weir://HOST[:PORT], with an IPv6 host in brackets", arg)
	}
	return l.address, nil
}

// cutHost splits arg where scp does: at the first colon, unless that starts it,
// follows a slash, or is inside the brackets of a host.
func cutHost(arg string) (host, path string, found bool) {
	bracketed := false
	for i, c := range arg {
		switch {
		case c == '/', c == ':' && i == 0:
			return "", "", false
		case c == '[' && (i == 0 || arg[i-1] == '@'):
			bracketed = true
		case c == ':' && (!bracketed || arg[i-1] == ']'):
			return arg[:i], arg[i+1:], true
		}
	}
	return "", "", false
}

// parseListen reads HOST:PORT, of which either part may be left out.
func parseListen(arg string) (string, error) {
	authority := arg
	if _, err := strconv.Atoi(arg); err == nil {
		authority = ":" + arg
	}
	host, port, ok := splitAuthority(authority)
	if !ok {
		return "", usagef("--listen: %q is not an address: write HOST:PORT, HOST or PORT, with an IPv6 host in brackets", arg)
	}
	return joinAuthority(host, port), nil
}

// splitAuthority reads HOST[:PORT].
func splitAuthority(s string) (host string, port uint16, ok bool) {
	if !strings.Contains(s, ":") || strings.HasSuffix(s, "]") {
		s += ":" + strconv.Itoa(transport.DefaultPort)
	}
	host, digits, err := net.SplitHostPort(s)
	if err != nil || strings.ContainsAny(host, "@ ") {
		return "", 0, false
	}
	if _, err := netip.ParseAddr(host); err != nil && strings.HasPrefix(s, "[") {
		return "", 0, false
	}
	number, err := strconv.ParseUint(digits, 10, 16)
	return host, uint16(number), err == nil && !strings.ContainsAny(host, "[]")
}

func joinAuthority(host string, port uint16) string {
	return net.JoinHostPort(host, strconv.Itoa(int(port)))
}
