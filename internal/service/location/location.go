// Package location reads the places that a command line names: the sources and
// destination of a copy, a daemon, and the addresses of a service.
package location

import (
	"errors"
	"fmt"
	"strings"

	"github.com/weir/weir/internal/service/ssh"
)

const scheme = "weir://"

// A Location is a path on this host, under a daemon's directory, or on a host
// that is reached through ssh.
type Location struct {
	Address string   // the daemon's host:port, if there is a daemon
	Login   ssh.Host // zero unless ssh is used
	Path    string
}

// Remote reports whether the location is on another host.
func (l Location) Remote() bool { return !l.sameHost(Location{}) }

// sameHost reports whether one connection reaches both locations.
func (l Location) sameHost(other Location) bool {
	return l.Address == other.Address && l.Login == other.Login
}

// Parse reads weir://HOST[:PORT][/PATH], [USER@]HOST:PATH or a local
// path. PATH is taken as it stands, since "%" and "#" are ordinary in file names.
func Parse(arg string) (Location, error) {
	if len(arg) >= len(scheme) && strings.EqualFold(arg[:len(scheme)], scheme) {
		authority, path, _ := strings.Cut(arg[len(scheme):], "/")
		host, port, ok := splitAuthority(authority)
		if !ok || host == "" || port == 0 {
			return Location{}, fmt.Errorf("%q is not a daemon's address: write weir://HOST[:PORT]/PATH, with an IPv6 host in brackets", arg)
		}
		return Location{Address: joinAuthority(host, port), Path: strings.TrimLeft(path, "/")}, nil
	}
	host, path, found := cutHost(arg)
	switch {
	case arg == "":
		return Location{}, errors.New("a path is empty")
	case !found:
		return Location{Path: arg}, nil
	case strings.HasPrefix(path, "//") && !strings.ContainsAny(host, "@.["):
		return Location{}, fmt.Errorf("%q looks like a URL: write [USER@]HOST:PATH for ssh, or weir://HOST/PATH for a daemon", arg)
	}
	login, err := ssh.ParseHost(host)
	if err != nil {
		return Location{}, fmt.Errorf("%q looks remote, but %w: write [USER@]HOST:PATH, or put ./ before a local name", arg, err)
	}
	return Location{Login: login, Path: path}, nil
}

// ParseDaemon reads weir://HOST[:PORT], and returns the daemon's host:port.
func ParseDaemon(arg string) (string, error) {
	l, err := Parse(arg)
	if err != nil || l.Address == "" || l.Path != "" {
		return "", fmt.Errorf("%q is not a daemon: write weir://HOST[:PORT], with an IPv6 host in brackets", arg)
	}
	return l.Address, nil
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
