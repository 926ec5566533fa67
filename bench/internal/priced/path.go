package priced

import (
	"errors"
	"net/netip"
	"os"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/host/netns"
	"github.com/weir/weir/internal/study/lab/shaper"
	"github.com/weir/weir/internal/study/lab/shaper/builtin"
	"github.com/weir/weir/internal/study/scenario"
)

const (
	egress = "egress"
	mtu    = 1500
	// bucket is small, since what it lets by at once never shows as a queue.
	bucket = 10 * mtu
	buffer = 100 * time.Millisecond
)

var routerAddress, receiverAddress = netip.MustParsePrefix("192.0.2.1/24"), netip.MustParsePrefix("192.0.2.2/24")

// A path leads from the senders through the built-in shaper, which only delays,
// to a router. Its egress is a tbf on a veth pair, with the receivers beyond.
//
// The router is the shaper's receiving host, whose addresses are moved on a hop.
type path struct {
	delays                     shaper.Network
	senders, router, receivers *netns.Namespace
	egress                     netlink.Link
	destinations               []netip.Addr // one for each round trip
}

func newPath(rate unit.Rate, rtts []time.Duration) (*path, error) {
	s := &scenario.Scenario{Seed: 1, PacketSize: mtu, Links: []scenario.Link{{}}}
	for _, rtt := range rtts {
		s.Flows = append(s.Flows, scenario.Flow{Route: scenario.Route{Links: []int{0}}, RTT: rtt})
	}
	delays, err := builtin.Start(s)
	if err != nil {
		return nil, err
	}
	p := &path{delays: delays}
	if err := p.extend(rate, len(rtts)); err != nil {
		p.close()
		return nil, err
	}
	delays.Begin()
	return p, nil
}

func (p *path) extend(rate unit.Rate, groups int) (err error) {
	from, to := p.delays.Hosts(0)
	p.senders, p.router = from.Namespace, to.Namespace
	if p.receivers, err = netns.New(); err != nil {
		return err
	}
	near := netns.End{Namespace: p.router, Addresses: []netip.Prefix{routerAddress}}
	far := netns.End{Namespace: p.receivers, Addresses: []netip.Prefix{receiverAddress}}
	for g := range groups {
		_, to := p.delays.Hosts(g)
		p.destinations = append(p.destinations, to.IPv4)
		far.Addresses = append(far.Addresses, netip.PrefixFrom(to.IPv4, 32))
	}
	if err := (netns.Veth{Name: egress}).Join(near, far); err != nil {
		return err
	}
	if p.egress, err = p.router.Netlink().LinkByName(egress); err != nil {
		return err
	}
	return errors.Join(p.route(from.IPv4), p.shape(rate))
}

// route makes the router pass on what it used to receive.
func (p *path) route(sender netip.Addr) error {
	h := p.router.Netlink()
	back, err := h.RouteGet(sender.AsSlice())
	if err != nil {
		return err
	}
	ingress, err := h.LinkByIndex(back[0].LinkIndex)
	if err != nil {
		return err
	}
	for _, addr := range p.destinations {
		alone := netlink.NewIPNet(addr.AsSlice())
		err = errors.Join(err, h.AddrDel(ingress, &netlink.Addr{IPNet: alone}), h.RouteAdd(&netlink.Route{Dst: alone, Gw: receiverAddress.Addr().AsSlice()}))
	}
	everywhere, _ := netlink.ParseIPNet("0.0.0.0/0")
	return errors.Join(err,
		h.RouteAdd(&netlink.Route{Dst: everywhere, LinkIndex: ingress.Attrs().Index}),
		p.receivers.Netlink().RouteAdd(&netlink.Route{Gw: routerAddress.Addr().AsSlice()}),
		p.router.Do(func() error { return os.WriteFile("/proc/sys/net/ipv4/ip_forward", []byte("1"), 0) }))
}

func (p *path) shape(rate unit.Rate) error {
	perSecond := uint64(rate / 8)
	return p.router.Netlink().QdiscReplace(&netlink.Tbf{
		QdiscAttrs: netlink.QdiscAttrs{LinkIndex: p.egress.Attrs().Index, Parent: netlink.HANDLE_ROOT},
		Rate:       perSecond, Buffer: netlink.Xmittime(perSecond, bucket), Limit: uint32(rate.In(buffer)),
	})
}

// bottleneck reads the tbf's own counters, which owe nothing to the marker.
func (p *path) bottleneck() (*netlink.QdiscStatistics, error) {
	qdiscs, err := p.router.Netlink().QdiscList(p.egress)
	if err != nil {
		return nil, err
	}
	for _, q := range qdiscs {
		if q.Type() == "tbf" {
			return q.Attrs().Statistics, nil
		}
	}
	return nil, errors.New("the router has lost its tbf")
}

func (p *path) close() {
	p.delays.Close()
	if p.receivers != nil {
		p.receivers.Close()
	}
}
