// Package tunnel carries TCP connections through a daemon, each on a weir
// connection of its own, so that one that stalls holds up no other.
package tunnel

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
)

// A Target is a HOST:PORT in one spelling, so that targets compare with ==.
// Names are not resolved: allowing a name does not allow its address.
type Target string

var hostName = regexp.MustCompile(`^[a-z0-9_][a-z0-9_.-]*$`)

// ParseTarget reads HOST:PORT.
func ParseTarget(text string) (Target, error) {
	host, digits, splitErr := net.SplitHostPort(strings.TrimSpace(text))
	port, portErr := strconv.ParseUint(digits, 10, 16)
	ip, ipErr := netip.ParseAddr(host)
	host = strings.ToLower(host)
	if ipErr == nil {
		host = ip.String()
	}
	if splitErr != nil || portErr != nil || port == 0 || ipErr != nil && !hostName.MatchString(host) {
		return "", fmt.Errorf("%q is not a target: write one HOST:PORT, with an IPv6 host in brackets", text)
	}
	return Target(net.JoinHostPort(host, strconv.FormatUint(port, 10))), nil
}

// ParseTargets reads a list of targets.
func ParseTargets(texts []string) ([]Target, error) {
	targets := make([]Target, len(texts))
	for i, text := range texts {
		var err error
		if targets[i], err = ParseTarget(text); err != nil {
			return nil, err
		}
	}
	return targets, nil
}

// A Forward leads from a local TCP address to a target, as the daemon sees it.
type Forward struct {
	Listen string
	Target Target
}

var forwardSyntax = regexp.MustCompile(`^(?:(\[[^\[\]]+\]|[^:\[\]]+):)?(\d+):((?:\[[^\[\]]+\]|[^:\[\]]+):\d+)$`)

// ParseForward reads [ADDR:]PORT:HOST:PORT, as ssh does. ADDR is loopback if
// left out, and * is every address.
func ParseForward(text string) (Forward, error) {
	m := forwardSyntax.FindStringSubmatch(strings.TrimSpace(text))
	if m == nil {
		return Forward{}, fmt.Errorf("%q is not a forward: write [ADDR:]PORT:HOST:PORT, with IPv6 hosts in brackets", text)
	}
	if _, err := strconv.ParseUint(m[2], 10, 16); err != nil {
		return Forward{}, fmt.Errorf("%s is not a port: choose one up to 65535", m[2])
	}
	host := cmp.Or(m[1], "127.0.0.1")
	if host == "*" {
		host = ""
	}
	target, err := ParseTarget(m[3])
	return Forward{Listen: host + ":" + m[2], Target: target}, err
}
