package mark

import (
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/weir/weir/cc/unit"
)

// linkHeaders has the bytes before the IP header, as the program sees a packet,
// for each kind of device. WireGuard and TUN are of the kind "none".
var linkHeaders = map[string]int32{"ether": 14, "loopback": 14, "none": 0, "ppp": 0, "ipip": 0, "sit": 0, "tunnel6": 0}

// device is a network device that this process alone marks.
type device struct {
	netlink *netlink.Handle
	link    netlink.Link
	name    string
	index   int
	header  int32
	claim   io.Closer
}

func openDevice(name string) (*device, error) {
	handle, err := netlink.NewHandle(unix.NETLINK_ROUTE)
	if err != nil {
		return nil, fmt.Errorf("cannot open netlink: %w", err)
	}
	d := &device{netlink: handle, name: name}
	if err = d.find(); err == nil {
		err = d.lock()
	}
	if err != nil {
		handle.Close()
		return nil, err
	}
	return d, nil
}

func (d *device) find() (err error) {
	d.link, err = d.netlink.LinkByName(d.name)
	if notFound(err) || errors.Is(err, unix.EINVAL) || errors.Is(err, unix.ERANGE) { // not even a valid name
		return fmt.Errorf("there is no device %q: `ip link` lists them", d.name)
	}
	if err != nil {
		return fmt.Errorf("cannot look up %s: %w", d.name, err)
	}
	attrs := d.link.Attrs()
	header, known := linkHeaders[attrs.EncapType]
	if !known {
		return fmt.Errorf("%s has a link header of the kind %q, which weir cannot read: mark an Ethernet or plain IP device", d.name, attrs.EncapType)
	}
	d.index, d.header = attrs.Index, header
	return nil
}

func notFound(err error) bool {
	_, ok := errors.AsType[netlink.LinkNotFoundError](err)
	return ok
}

// lock binds an abstract socket, whose name belongs to the network namespace
// and is freed however the process ends. To look for another marker's program
// instead would take CAP_SYS_ADMIN.
func (d *device) lock() (err error) {
	name := "@weir-mark-" + strconv.Itoa(d.index)
	d.claim, err = net.ListenPacket("unixgram", name)
	if errors.Is(err, unix.EADDRINUSE) {
		return fmt.Errorf("%s already has a marker: stop it first (`ss -xap src %s` shows its process)", d.name, name)
	}
	return err
}

func (d *device) packetSize() unit.Bytes { return unit.Bytes(d.link.Attrs().MTU + int(d.header)) }

// checkPresent fails once the device has been deleted, and the program with it.
func (d *device) checkPresent() error {
	_, err := d.netlink.LinkByIndex(d.index)
	if notFound(err) {
		return fmt.Errorf("%s has gone: start the marker again when it is back", d.name)
	}
	return err
}

// queue is a reading of a root qdisc, whose figures include its children's.
type queue struct {
	exists        bool
	handle        uint32
	backlog, sent unit.Bytes
	drops         uint32
}

func (d *device) queue() (queue, error) {
	root, err := d.qdisc(netlink.HANDLE_ROOT)
	if root == nil || root.Type() == "noqueue" {
		return queue{}, err
	}
	s := root.Attrs().Statistics
	if s == nil || s.Basic == nil || s.Queue == nil {
		return queue{}, nil
	}
	return queue{true, root.Attrs().Handle, unit.Bytes(s.Queue.Backlog), unit.Bytes(s.Basic.Bytes), s.Queue.Drops}, nil
}

// qdisc returns the qdisc under a parent, or nil.
func (d *device) qdisc(parent uint32) (netlink.Qdisc, error) {
	qdiscs, err := d.netlink.QdiscList(d.link)
	for errors.Is(err, netlink.ErrDumpInterrupted) {
		qdiscs, err = d.netlink.QdiscList(d.link)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read the qdiscs of %s: %w", d.name, err)
	}
	for _, q := range qdiscs {
		if q.Attrs().Parent == parent {
			return q, nil
		}
	}
	return nil, nil
}

func (d *device) close() {
	_ = d.claim.Close() // nothing was ever sent
	d.netlink.Close()
}
