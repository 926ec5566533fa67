package netns

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/weir/weir/cc/unit"
)

// upTimeout bounds the wait for a new link. The kernel may put off noticing a
// carrier for a second.
const upTimeout = 5 * time.Second

// Veth describes a pair of devices that are joined like a cable.
type Veth struct {
	// Name is the device's name at both ends.
	Name string
	// HardwareAddr is that of both ends. If it is nil, each gets a random one.
	HardwareAddr net.HardwareAddr
	// MTU is 1500 if it is zero.
	MTU unit.Bytes
	// Segment makes the kernel cut offloaded batches into packets before they
	// cross, as on a wire. Otherwise a batch is queued, counted and dropped whole.
	Segment bool
}

// End is one end of a veth pair.
type End struct {
	Namespace *Namespace
	Addresses []netip.Prefix
	// Name, if not empty, replaces the pair's, so that both ends can share a namespace.
	Name string
}

// Join connects two namespaces. The addresses are usable when it returns.
func (v Veth) Join(a, b End) error {
	if err := v.join(a, b); err != nil {
		return fmt.Errorf("cannot set up the veth pair %s: %w", v.Name, err)
	}
	return nil
}

func (v Veth) join(a, b End) error {
	a.Name, b.Name = cmp.Or(a.Name, v.Name), cmp.Or(b.Name, v.Name)
	pair := netlink.NewVeth(netlink.NewLinkAttrs())
	pair.Name, pair.PeerName, pair.MTU = a.Name, b.Name, int(v.MTU)
	pair.HardwareAddr, pair.PeerHardwareAddr = v.HardwareAddr, v.HardwareAddr
	pair.PeerNamespace = netlink.NsFd(b.Namespace.fd)
	if err := a.Namespace.netlink.LinkAdd(pair); err != nil {
		return err
	}
	if err := errors.Join(v.configure(a), v.configure(b)); err != nil {
		return err
	}
	return errors.Join(v.awaitUp(a), v.awaitUp(b))
}

func (v Veth) configure(end End) error {
	h := end.Namespace.netlink
	link, err := h.LinkByName(end.Name)
	if err != nil {
		return err
	}
	if v.Segment {
		if err := h.LinkSetGSOMaxSegs(link, 1); err != nil {
			return err
		}
	}
	for _, prefix := range end.Addresses {
		addr := &netlink.Addr{
			IPNet: &net.IPNet{IP: prefix.Addr().AsSlice(), Mask: net.CIDRMask(prefix.Bits(), prefix.Addr().BitLen())},
			Flags: unix.IFA_F_NODAD, // looking for duplicates takes IPv6 over a second
		}
		if err := h.AddrAdd(link, addr); err != nil {
			return fmt.Errorf("address %v: %w", prefix, err)
		}
	}
	return h.LinkSetUp(link)
}

// awaitUp waits until the device has stopped dropping what is sent to it.
func (v Veth) awaitUp(end End) error {
	for start := time.Now(); time.Since(start) < upTimeout; time.Sleep(time.Millisecond) {
		link, err := end.Namespace.netlink.LinkByName(end.Name)
		if err != nil || link.Attrs().OperState == netlink.OperUp {
			return err
		}
	}
	return fmt.Errorf("still down after %v", upTimeout)
}
