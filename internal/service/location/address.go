package location

import (
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"

	"github.com/weir/weir/internal/service/tunnel"
	"github.com/weir/weir/transport"
)

// ParseListen reads HOST:PORT, of which either part may be left out.
func ParseListen(arg string) (string, error) {
	authority := arg
	if _, err := strconv.Atoi(arg); err == nil {
		authority = ":" + arg
	}
	host, port, ok := splitAuthority(authority)
	if !ok {
		return "", fmt.Errorf("%q is not an address: write HOST:PORT, HOST or PORT, with an IPv6 host in brackets", arg)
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

// ParseFrontListen reads the ADDR:PORT or PORT at which a front accepts
// clients. Unlike a daemon, a front has no default port.
func ParseFrontListen(arg string) (string, error) {
	address, err := ParseListen(arg)
	if _, _, noPort := net.SplitHostPort(withHost(arg, "")); err != nil || noPort != nil {
		return "", notAFrontAddress(arg)
	}
	return address, nil
}

// ParseFrontTarget reads the ADDR:PORT of a front's server. A port alone is on 127.0.0.1.
func ParseFrontTarget(arg string) (string, error) {
	target, err := tunnel.ParseTarget(withHost(arg, "127.0.0.1"))
	if err != nil {
		return "", notAFrontAddress(arg)
	}
	return string(target), nil
}

func notAFrontAddress(arg string) error {
	return fmt.Errorf("%q is not an address: write ADDR:PORT or PORT, with an IPv6 address in brackets", arg)
}

// withHost completes an address that is only a port, with or without its colon.
func withHost(address, host string) string {
	port := strings.TrimPrefix(address, ":")
	if _, err := strconv.Atoi(port); err != nil {
		return address
	}
	return net.JoinHostPort(host, port)
}
