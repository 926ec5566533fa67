package builtin

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/host/netns"
	"github.com/weir/weir/internal/study/lab/shaper"
)

const (
	leastIPv6MTU   = 1280 // RFC 8200, section 5
	addressTimeout = 5 * time.Second
)

// host is the namespace of one side, whose only way out is its device.
type host struct {
	side      side
	namespace *netns.Namespace
	device    *device // nil once closed
	hasIPv6   bool
	drops     int64 // as last read
}

func newHost(s side, groups int, mtu unit.Bytes) (*host, error) {
	ns, err := netns.New()
	if err != nil {
		return nil, err
	}
	h := &host{side: s, namespace: ns}
	err = ns.Do(func() (err error) {
		h.device, err = openDevice(tunPath)
		return err
	})
	if err == nil {
		if err = h.configure(groups, mtu); err != nil {
			err = fmt.Errorf("cannot set up the built-in shaper's device: %w", err)
		}
	}
	if err != nil {
		h.close()
		return nil, err
	}
	return h, nil
}

func (h *host) configure(groups int, mtu unit.Bytes) error {
	nl := h.namespace.Netlink()
	dev, err := nl.LinkByName(deviceName)
	if err != nil {
		return err
	}
	// The machine's default qdisc might pace, reorder or drop.
	noQueue := &netlink.GenericQdisc{QdiscType: "noqueue", QdiscAttrs: netlink.QdiscAttrs{LinkIndex: dev.Attrs().Index, Parent: netlink.HANDLE_ROOT}}
	err = errors.Join(nl.LinkSetMTU(dev, int(mtu)), nl.LinkSetTxQLen(dev, deviceQueue), nl.QdiscReplace(noQueue), nl.LinkSetUp(dev))
	if err != nil {
		return err
	}
	if err := h.namespace.Do(func() error { return h.device.stamps.open(dev.Attrs().Index) }); err != nil {
		return err
	}
	if err := h.addGroups(dev, groups, side.ipv4); err != nil || mtu < leastIPv6MTU {
		return err
	}
	err = h.addGroups(dev, groups, side.ipv6)
	h.hasIPv6 = err == nil
	if errors.Is(err, unix.EOPNOTSUPP) || errors.Is(err, unix.EACCES) { // not built, or switched off
		return nil
	}
	return err
}

// addGroups gives each group its address, and a route that sends from it.
func (h *host) addGroups(dev netlink.Link, groups int, address func(side, int) netip.Addr) error {
	nl := h.namespace.Netlink()
	for g := range groups {
		own, peer := address(h.side, g), address(h.side.other(), g)
		if err := nl.AddrAdd(dev, &netlink.Addr{IPNet: alone(own), Flags: unix.IFA_F_NODAD}); err != nil {
			return fmt.Errorf("address %v: %w", own, err)
		}
		if err := nl.RouteAdd(&netlink.Route{LinkIndex: dev.Attrs().Index, Dst: alone(peer), Src: own.AsSlice()}); err != nil {
			return fmt.Errorf("route to %v: %w", peer, err)
		}
		if err := h.awaitLocal(own); err != nil {
			return fmt.Errorf("address %v: %w", own, err)
		}
	}
	return nil
}

// awaitLocal waits until packets to an address are taken in. For IPv6, the
// kernel sees to that in the background.
func (h *host) awaitLocal(addr netip.Addr) error {
	for start := time.Now(); time.Since(start) < addressTimeout; time.Sleep(time.Millisecond) {
		routes, err := h.namespace.Netlink().RouteGet(addr.AsSlice())
		if err == nil && len(routes) > 0 && routes[0].Type == unix.RTN_LOCAL {
			return nil
		}
	}
	return fmt.Errorf("still not usable after %v", addressTimeout)
}

func alone(addr netip.Addr) *net.IPNet { return netlink.NewIPNet(addr.AsSlice()) }

func (h *host) of(group int) shaper.Host {
	end := shaper.Host{Namespace: h.namespace, IPv4: h.side.ipv4(group)}
	if h.hasIPv6 {
		end.IPv6 = h.side.ipv6(group)
	}
	return end
}

// dropped returns how often the device had no room for what was sent to it.
func (h *host) dropped() int64 {
	if h.device != nil {
		if dev, err := h.namespace.Netlink().LinkByName(deviceName); err == nil {
			h.drops = int64(dev.Attrs().Statistics.TxDropped)
		}
	}
	return h.drops
}

func (h *host) close() {
	if h.device != nil {
		h.dropped() // for the last time
		h.device.close()
		h.device = nil
	}
	h.namespace.Close()
}
