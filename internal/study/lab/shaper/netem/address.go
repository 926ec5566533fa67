package netem

import (
	"fmt"
	"net"
	"net/netip"

	"github.com/vishvananda/netlink"

	"github.com/weir/weir/internal/host/netns"
)

// Every device has this one address, and knows its gateway by it for good. So
// no packet waits for ARP or neighbour discovery, which a lossy link would fail.
var hardwareAddr = net.HardwareAddr{2, 0, 0, 0, 0, 1}

// family is a version of IP.
type family struct {
	number  int
	gateway netip.Addr
	// networks are the senders' and the receivers', from the ranges set aside
	// for benchmarks (RFC 2544 and RFC 5180).
	networks [2]netip.Addr
}

var (
	ipv4 = family{netlink.FAMILY_V4, netip.MustParseAddr("198.18.255.254"),
		[2]netip.Addr{netip.MustParseAddr("198.18.0.0"), netip.MustParseAddr("198.19.0.0")}}
	ipv6 = family{netlink.FAMILY_V6, netip.MustParseAddr("fe80::1"),
		[2]netip.Addr{netip.MustParseAddr("2001:2::"), netip.MustParseAddr("2001:2:0:1::")}}
)

// address returns a route's address on one side. A packet's destination thus
// tells its route.
func (f family) address(side, route int) netip.Addr {
	bytes := f.networks[side].AsSlice()
	bytes[len(bytes)-1] = byte(route + 1)
	addr, _ := netip.AddrFromSlice(bytes)
	return addr
}

func (f family) route(to netip.Addr, device int) *netlink.Route {
	return &netlink.Route{Dst: netlink.NewIPNet(to.AsSlice()), LinkIndex: device, Gw: f.gateway.AsSlice(), Flags: int(netlink.FLAG_ONLINK)}
}

// addGateways makes a device fit for [family.route], and returns its index.
func addGateways(ns *netns.Namespace, name string, families []family) (int, error) {
	device, err := ns.Netlink().LinkByName(name)
	if err != nil {
		return 0, err
	}
	index := device.Attrs().Index
	for _, f := range families {
		neighbour := &netlink.Neigh{LinkIndex: index, Family: f.number, State: netlink.NUD_PERMANENT, IP: f.gateway.AsSlice(), HardwareAddr: hardwareAddr}
		if err := ns.Netlink().NeighAdd(neighbour); err != nil {
			return 0, fmt.Errorf("neighbour %v: %w", f.gateway, err)
		}
	}
	return index, nil
}
