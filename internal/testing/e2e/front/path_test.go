package front

import (
	"net/netip"
	"os"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/host/netns"
	"github.com/weir/weir/internal/link"
	"github.com/weir/weir/internal/study/lab/shaper/builtin"
	"github.com/weir/weir/internal/study/scenario"
	"github.com/weir/weir/internal/testing/testenv"
)

// A family is a version of IP.
type family int

const (
	ipv4 family = iota
	ipv6
)

var families = []family{ipv4, ipv6}

func (f family) String() string { return [...]string{"IPv4", "IPv6"}[f] }

func eachFamily(t *testing.T, test func(*testing.T, family)) {
	t.Parallel()
	for _, f := range families {
		t.Run(f.String(), func(t *testing.T) {
			t.Parallel()
			test(t, f)
		})
	}
}

// A path is two hosts that can reach each other.
type path struct {
	client, server host
	addrs          [2]netip.Addr // the server's, by family
}

func (p path) address(f family, port uint16) string {
	return netip.AddrPortFrom(p.addrs[f], port).String()
}

func end(h host, prefixes ...string) netns.End {
	e := netns.End{Namespace: h.Namespace}
	for _, text := range prefixes {
		e.Addresses = append(e.Addresses, netip.MustParsePrefix(text))
	}
	return e
}

// newPath returns hosts that are not yet joined, and the server's end of a cable.
func newPath(t *testing.T) (path, netns.End) {
	p := path{client: newHost(t), server: newHost(t)}
	// Clients dial addresses that the server's kernel would not choose as sources.
	e := end(p.server, "192.0.2.2/24", "192.0.2.3/24", "2001:db8::3/64", "2001:db8::2/64")
	p.addrs = [2]netip.Addr{e.Addresses[1].Addr(), e.Addresses[2].Addr()}
	return p, e
}

// cabled returns hosts on one veth pair, with its offloads.
func cabled(t *testing.T, mtu unit.Bytes) path {
	t.Helper()
	p, serverEnd := newPath(t)
	must(t, netns.Veth{Name: "wire", MTU: mtu}.Join(end(p.client, "192.0.2.1/24", "2001:db8::1/64"), serverEnd))
	return p
}

// routed returns hosts with a router between, whose device "far" faces the client.
func routed(t *testing.T) (_ path, router host) {
	t.Helper()
	p, serverEnd := newPath(t)
	router = newHost(t)
	for _, h := range []host{p.client, p.server, router} {
		h.sysctl(t, "ipv6/conf/default/accept_dad", "0") // a router asks for neighbours from its link-local address
	}
	must(t, netns.Veth{Name: "near"}.Join(serverEnd, end(router, "192.0.2.1/24", "2001:db8::1/64")))
	must(t, netns.Veth{Name: "far"}.Join(end(router, "198.51.100.1/24", "2001:db8:1::1/64"), end(p.client, "198.51.100.2/24", "2001:db8:1::2/64")))
	router.sysctl(t, "ipv4/ip_forward", "1")
	router.sysctl(t, "ipv6/conf/all/forwarding", "1")
	p.server.ip(t, "route add default via 192.0.2.1", "route add ::/0 via 2001:db8::1")
	p.client.ip(t, "route add default via 198.51.100.1", "route add ::/0 via 2001:db8:1::1")
	return p, router
}

// faulty returns hosts on an emulated link that loses, reorders, repeats and
// corrupts packets. The test fails unless each happened in each direction.
func faulty(t *testing.T) path {
	t.Helper()
	newHost(t) // for its checks
	if _, err := os.Stat("/dev/net/tun"); err != nil {
		testenv.Skip(t, "needs /dev/net/tun")
	}
	faults := link.Config{Rate: 100 * unit.Mbit, Loss: 0.02, Duplicate: 0.02, Corrupt: 0.02, Reorder: 0.02, ReorderDelay: time.Millisecond}
	network, err := builtin.Start(&scenario.Scenario{
		Seed: 1, PacketSize: 1500,
		Links: []scenario.Link{{Forward: faults, Reverse: faults}},
		Flows: []scenario.Flow{{Route: scenario.Route{Links: []int{0}}, RTT: 2 * time.Millisecond}},
	})
	must(t, err)
	network.Begin()
	t.Cleanup(func() {
		defer network.Close()
		gauges := network.Gauges()[0]
		for _, c := range []link.Counters{gauges.Forward().Counters(), gauges.Reverse().Counters()} {
			if min(c.Lost, c.Duplicated, c.Corrupted, c.Reordered) == 0 && !t.Skipped() {
				t.Errorf("some fault never happened: %+v", c)
			}
		}
	})
	server, client := network.Hosts(0)
	return path{host{client.Namespace}, host{server.Namespace}, [2]netip.Addr{server.IPv4, server.IPv6}}
}
