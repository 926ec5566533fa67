package front

import (
	"net/netip"
	"strings"
	"testing"
)

func TestProxyHeaders(t *testing.T) {
	const v2 = "\x0d\x0a\x0d\x0a\x00\x0d\x0a\x51\x55\x49\x54\x0a\x21"
	documentation := "\x20\x01\x0d\xb8" + strings.Repeat("\x00", 11)
	for _, c := range []struct{ version, client, server, want string }{
		{"off", "192.0.2.1:56324", "192.0.2.2:443", ""},
		{"v1", "192.0.2.1:56324", "192.0.2.2:443", "PROXY TCP4 192.0.2.1 192.0.2.2 56324 443\r\n"},
		{"v1", "[::ffff:192.0.2.1]:1", "[::ffff:192.0.2.2]:2", "PROXY TCP4 192.0.2.1 192.0.2.2 1 2\r\n"},
		{"v1", "[fe80::1%eth0]:1", "[fe80::2%eth0]:2", "PROXY TCP6 fe80::1 fe80::2 1 2\r\n"},
		{"v2", "192.0.2.1:258", "192.0.2.2:443", v2 + "\x11\x00\x0c\xc0\x00\x02\x01\xc0\x00\x02\x02\x01\x02\x01\xbb"},
		{"v2", "[2001:db8::1]:258", "[2001:db8::2]:443", v2 + "\x21\x00\x24" + documentation + "\x01" + documentation + "\x02\x01\x02\x01\xbb"},
	} {
		p, err := ParseProxy(c.version)
		if got := p.header(netip.MustParseAddrPort(c.client), netip.MustParseAddrPort(c.server)); err != nil || string(got) != c.want {
			t.Errorf("%s from %s: got %q, %v; want %q", c.version, c.client, got, err, c.want)
		}
	}
}
