package e2e

import (
	"net/netip"
	"testing"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/host/netns"
	"github.com/weir/weir/internal/testing/testenv"
)

const (
	device         = "e2e0"
	ethernetHeader = 14
)

// family is the addresses of one version of IP. The server has two, so that
// one of them is not the source that its kernel would choose.
type family struct {
	name   string
	bits   int
	client string
	server [2]string
}

var (
	ipv4     = family{"IPv4", 24, "192.0.2.1", [2]string{"192.0.2.2", "192.0.2.3"}}
	ipv6     = family{"IPv6", 64, "2001:db8::1", [2]string{"2001:db8::2", "2001:db8::3"}}
	families = []family{ipv4, ipv6}
)

func (f family) prefixes(addrs ...string) (prefixes []netip.Prefix) {
	for _, addr := range addrs {
		prefixes = append(prefixes, netip.PrefixFrom(netip.MustParseAddr(addr), f.bits))
	}
	return prefixes
}

// host is a namespace with one link.
type host struct {
	name string
	*netns.Namespace
}

// newHosts returns two hosts, joined by veth, with addresses of both families.
func newHosts(t *testing.T, veth netns.Veth) (client, server host) {
	t.Helper()
	client, server = host{"client", testenv.Namespace(t)}, host{"server", testenv.Namespace(t)}
	a, b := netns.End{Namespace: client.Namespace}, netns.End{Namespace: server.Namespace}
	for _, f := range families {
		a.Addresses = append(a.Addresses, f.prefixes(f.client)...)
		b.Addresses = append(b.Addresses, f.prefixes(f.server[:]...)...)
	}
	veth.Name = device
	must(t, veth.Join(a, b))
	return client, server
}

// traffic is what a host has sent, as its kernel counts it.
type traffic struct {
	bytes   unit.Bytes
	packets int64
}

func (h host) sent(t *testing.T) traffic {
	t.Helper()
	link, err := h.Netlink().LinkByName(device)
	must(t, err)
	s := link.Attrs().Statistics
	return traffic{unit.Bytes(s.TxBytes), int64(s.TxPackets)}
}

// meanPacket returns the mean size, with IP headers, of the packets sent since
// an earlier count.
func (now traffic) meanPacket(since traffic) unit.Bytes {
	return (now.bytes-since.bytes)/unit.Bytes(max(1, now.packets-since.packets)) - ethernetHeader
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
