package mark

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// A hook is the program's place on a device's egress, ahead of its queue.
type hook struct {
	kind   string
	detach func() error
}

// attach prefers a TCX link (Linux 6.6), which ends with the process.
func attach(d *device, program *ebpf.Program) (hook, error) {
	l, err := link.AttachTCX(link.TCXOptions{Interface: d.index, Program: program, Attach: ebpf.AttachTCXEgress, Anchor: link.Head()})
	if errors.Is(err, ebpf.ErrNotSupported) {
		return attachFilter(d, program)
	}
	if err != nil {
		return hook{}, err
	}
	return hook{"tcx", l.Close}, nil
}

// A filter outlives a marker that is killed. So its name tells the next marker
// what to clear away: the filter, or the qdisc that was added for it as well.
const (
	guestFilter = "weir-mark"
	ownerFilter = "weir-mark+clsact"
)

func attachFilter(d *device, program *ebpf.Program) (hook, error) {
	if err := d.removeFilter(); err != nil {
		return hook{}, err
	}
	name, err := d.needClsact()
	if err != nil {
		return hook{}, err
	}
	if err := d.addFilter(name, program); err != nil {
		if name == ownerFilter {
			err = errors.Join(err, d.removeClsact())
		}
		return hook{}, err
	}
	return hook{"clsact", d.removeFilter}, nil
}

func (d *device) clsact() *netlink.Clsact {
	return &netlink.Clsact{QdiscAttrs: netlink.QdiscAttrs{LinkIndex: d.index, Parent: netlink.HANDLE_CLSACT, Handle: netlink.MakeHandle(0xffff, 0)}}
}

// needClsact adds that qdisc if it is missing, and returns the filter's name.
func (d *device) needClsact() (string, error) {
	switch q, err := d.qdisc(netlink.HANDLE_CLSACT); {
	case err != nil:
		return "", err
	case q == nil:
		return ownerFilter, d.netlink.QdiscAdd(d.clsact())
	case q.Type() != "clsact":
		return "", fmt.Errorf("its %s qdisc leaves no place for an egress filter: replace that with clsact, or use Linux 6.6 or later", q.Type())
	}
	return guestFilter, nil
}

// addFilter takes the first priority that is free.
func (d *device) addFilter(name string, program *ebpf.Program) error {
	others, err := d.netlink.FilterList(d.link, netlink.HANDLE_MIN_EGRESS)
	if err != nil {
		return err
	}
	attrs := netlink.FilterAttrs{LinkIndex: d.index, Parent: netlink.HANDLE_MIN_EGRESS, Protocol: unix.ETH_P_ALL, Handle: 1, Priority: 1}
	for slices.ContainsFunc(others, func(f netlink.Filter) bool { return f.Attrs().Priority == attrs.Priority }) {
		attrs.Priority++
	}
	return d.netlink.FilterAdd(&netlink.BpfFilter{FilterAttrs: attrs, Fd: program.FD(), Name: name, DirectAction: true})
}

// removeFilter undoes attachFilter, whichever process called it.
func (d *device) removeFilter() error {
	filters, err := d.netlink.FilterList(d.link, netlink.HANDLE_MIN_EGRESS)
	if err != nil {
		return err
	}
	for _, f := range filters {
		if ours, ok := f.(*netlink.BpfFilter); ok && (ours.Name == guestFilter || ours.Name == ownerFilter) {
			if err := d.netlink.FilterDel(ours); err != nil || ours.Name == guestFilter {
				return err
			}
			return d.removeClsact()
		}
	}
	return nil
}

// removeClsact removes that qdisc, unless others have come to use it.
func (d *device) removeClsact() error {
	for _, parent := range []uint32{netlink.HANDLE_MIN_INGRESS, netlink.HANDLE_MIN_EGRESS} {
		if filters, err := d.netlink.FilterList(d.link, parent); err != nil || len(filters) > 0 {
			return err
		}
	}
	return d.netlink.QdiscDel(d.clsact())
}
