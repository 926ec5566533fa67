package front

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
)

// Loops reports whether a connection to the HOST:PORT target could arrive at a
// listener on listen, which would then relay it to itself.
func Loops(ctx context.Context, listen, target string) (bool, error) {
	listeners, err := resolve(ctx, listen)
	if err != nil {
		return false, err
	}
	targets, err := resolve(ctx, target)
	if err != nil {
		return false, err
	}
	return slices.ContainsFunc(targets, func(to netip.AddrPort) bool {
		return slices.ContainsFunc(listeners, func(at netip.AddrPort) bool {
			return to.Port() == at.Port() && arrives(to.Addr(), at.Addr())
		})
	}), nil
}

func resolve(ctx context.Context, address string) ([]netip.AddrPort, error) {
	host, service, err := net.SplitHostPort(address)
	if err != nil {
		return nil, err
	}
	port, err := net.DefaultResolver.LookupPort(ctx, "tcp", service)
	if err != nil {
		return nil, err
	}
	addrs := []netip.Addr{netip.IPv6Unspecified()}
	if host != "" {
		if addrs, err = net.DefaultResolver.LookupNetIP(ctx, "ip", host); err != nil {
			return nil, fmt.Errorf("cannot find the host %q: %w", host, err)
		}
	}
	found := make([]netip.AddrPort, len(addrs))
	for i, addr := range addrs {
		found[i] = plain(netip.AddrPortFrom(addr, uint16(port)))
	}
	return found, nil
}

// arrives reports whether what is sent to one address reaches a listener at another.
func arrives(to, at netip.Addr) bool {
	switch {
	case at.IsUnspecified():
		return (at.Is6() || to.Is4()) && isLocal(to)
	case to.IsUnspecified(): // which the kernel takes for loopback
		return at.IsLoopback()
	}
	return to == at
}

func isLocal(addr netip.Addr) bool {
	own, _ := net.InterfaceAddrs() // without them, the bound on connections ends a loop
	return addr.IsLoopback() || addr.IsUnspecified() || slices.ContainsFunc(own, func(a net.Addr) bool {
		prefix, ok := a.(*net.IPNet)
		return ok && prefix.IP.Equal(addr.AsSlice())
	})
}
