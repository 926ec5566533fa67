package flow

import (
	"net/netip"

	"github.com/weir/weir/bench/internal/contender"
	"github.com/weir/weir/internal/host/netns"
	"github.com/weir/weir/transport"
)

// Path is two hosts that can reach each other.
type Path struct {
	Sender, Receiver *netns.Namespace
	Address          netip.AddrPort // where the receiver listens
}

// BareVeth returns two new hosts with nothing between them but a veth pair.
func BareVeth() (*Path, error) {
	from, to := netip.MustParsePrefix("192.0.2.1/24"), netip.MustParsePrefix("192.0.2.2/24")
	sender, err := netns.New()
	if err != nil {
		return nil, err
	}
	receiver, err := netns.New()
	if err != nil {
		sender.Close()
		return nil, err
	}
	p := &Path{Sender: sender, Receiver: receiver, Address: netip.AddrPortFrom(to.Addr(), transport.DefaultPort)}
	err = netns.Veth{Name: "bench0", MTU: contender.MTU}.Join(
		netns.End{Namespace: sender, Addresses: []netip.Prefix{from}},
		netns.End{Namespace: receiver, Addresses: []netip.Prefix{to}})
	if err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

// Close removes both hosts.
func (p *Path) Close() {
	p.Sender.Close()
	p.Receiver.Close()
}
