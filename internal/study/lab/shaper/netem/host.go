package netem

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/weir/weir/internal/host/netns"
	"github.com/weir/weir/internal/study/lab/shaper"
)

// The sides of the router.
const (
	sending = iota
	receiving
)

// host is the namespace of one side, with an address for each route. Its device
// has no qdisc: TCP would feel a queue on its own machine, and hold back.
type host struct {
	side      int
	namespace *netns.Namespace
	families  []family
	port      port // the router's
}

func (h *host) start(r *router, side, routes int) (err error) {
	h.side, h.families = side, r.families
	if h.namespace, err = netns.New(); err != nil {
		return err
	}
	end := netns.End{Namespace: h.namespace}
	for _, f := range h.families {
		for i := range routes {
			addr := f.address(side, i)
			end.Addresses = append(end.Addresses, netip.PrefixFrom(addr, addr.BitLen()))
		}
	}
	name := [...]string{"senders", "receivers"}[side]
	if err := r.cable(name).Join(end, netns.End{Namespace: r.namespace}); err != nil {
		return err
	}
	if h.port, err = r.addPort(name, name); err != nil {
		return err
	}
	return h.addRoutes(name, routes)
}

func (h *host) addRoutes(name string, routes int) error {
	device, err := addGateways(h.namespace, name, h.families)
	if err != nil {
		return err
	}
	for _, f := range h.families {
		for i := range routes {
			route := f.route(f.address(1-h.side, i), device)
			route.Src = f.address(h.side, i).AsSlice()
			if err := h.namespace.Netlink().RouteAdd(route); err != nil {
				return fmt.Errorf("route to %v: %w", route.Dst, err)
			}
		}
	}
	return nil
}

func (h *host) of(group int) shaper.Host {
	end := shaper.Host{Namespace: h.namespace, IPv4: ipv4.address(h.side, group)}
	if slices.Contains(h.families, ipv6) {
		end.IPv6 = ipv6.address(h.side, group)
	}
	return end
}

func (h *host) close() {
	if h.namespace != nil {
		h.namespace.Close()
	}
}
