// Package ssh reaches a host that runs no daemon. A [Dialer] starts the far
// end through ssh and gives it a one-time key; [Serve] is that far end. Data
// goes over weir's transport, or over the ssh channel if that cannot get
// through. docs/ssh.md specifies what the two say to each other.
package ssh

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"unicode"
)

// A Host is where ssh logs in.
type Host struct {
	User string // empty leaves it to ssh
	Name string // a name, an alias of ssh's, or an address without brackets
}

// ParseHost reads [USER@]HOST, where HOST may be in brackets.
func ParseHost(text string) (Host, error) {
	h := Host{Name: text}
	if at := strings.LastIndex(text, "@"); at == 0 {
		return Host{}, errors.New("the user's name is empty")
	} else if at > 0 {
		h = Host{User: text[:at], Name: text[at+1:]}
	}
	if strings.HasPrefix(h.Name, "[") && strings.HasSuffix(h.Name, "]") {
		h.Name = h.Name[1 : len(h.Name)-1]
	}
	_, err := netip.ParseAddr(h.Name)
	switch {
	case h.Name == "":
		return Host{}, errors.New("the host's name is empty")
	case !plainName(h.Name) || strings.ContainsAny(h.Name, `[]\`) || err != nil && strings.Contains(h.Name, ":"):
		return Host{}, fmt.Errorf("%q cannot be a host's name", h.Name)
	case !plainName(h.User):
		return Host{}, fmt.Errorf("%q cannot be a user's name", h.User)
	}
	return h, nil
}

// plainName reports whether ssh can take name neither for an option nor, when
// it fills in a ProxyCommand, for shell syntax.
func plainName(name string) bool {
	return !strings.HasPrefix(name, "-") && !strings.ContainsAny(name, "'\"`;&|<>(){}") &&
		!strings.Contains(strings.TrimSuffix(name, "$"), "$") && // machine accounts end in one
		!strings.ContainsFunc(name, func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) })
}
