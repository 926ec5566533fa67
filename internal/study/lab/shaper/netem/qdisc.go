package netem

import (
	"errors"
	"fmt"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/host/netns"
)

const ethernetHeader = 14

var errNoQdisc = errors.New("this kernel has no")

// A qdisc is a kind of queue in the kernel, with its parameters. It is comparable.
type qdisc interface {
	kind() string
	options(isNew bool) *nl.RtAttr
}

// A place is where a qdisc hangs on its device.
type place struct{ handle, parent uint32 }

var (
	rootPlace  = place{netlink.MakeHandle(1, 0), netlink.HANDLE_ROOT}
	childPlace = place{netlink.MakeHandle(2, 0), netlink.MakeHandle(1, 1)}
)

// counters are a qdisc's statistics. Those of 32 bits wrap.
type counters struct {
	sent, backlog            unit.Bytes
	packets, queued, dropped uint32
	early                    uint32 // sent ahead of the rest by netem
	overflowed, marked       uint32 // by a law
}

// control speaks to a namespace's qdiscs, for one goroutine at a time. Package
// netlink's own calls cannot attach a size table, take a rate away, or read one
// qdisc alone, and each allocates more than sampling can afford.
type control struct {
	socket int
	reply  [4096]byte
}

func newControl(ns *netns.Namespace) (*control, error) {
	c := &control{socket: -1}
	return c, ns.Do(func() (err error) {
		// The kernel has answered by the time that a write returns.
		c.socket, err = unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
		return err
	})
}

// ask sends a request about a device's qdisc. The reply lasts until the next.
func (c *control) ask(kind, flags, device int, at place, attrs ...*nl.RtAttr) ([]byte, error) {
	req := nl.NewNetlinkRequest(kind, flags)
	req.AddData(&nl.TcMsg{Ifindex: int32(device), Handle: at.handle, Parent: at.parent})
	for _, attr := range attrs {
		req.AddData(attr)
	}
	if _, err := unix.Write(c.socket, req.Serialize()); err != nil {
		return nil, err
	}
	n, err := unix.Read(c.socket, c.reply[:])
	if err != nil {
		return nil, err
	}
	body, order := c.reply[unix.SizeofNlMsghdr:n], nl.NativeEndian()
	if order.Uint16(c.reply[4:]) == unix.NLMSG_ERROR && order.Uint32(body) != 0 {
		return nil, unix.Errno(-order.Uint32(body))
	}
	return body, nil
}

// set gives a device a qdisc, or changes the one it has.
func (c *control) set(device int, at place, q qdisc, isNew bool) error {
	attrs := []*nl.RtAttr{nl.NewRtAttr(nl.TCA_KIND, nl.ZeroTerminated(q.kind())), q.options(isNew)}
	if at == rootPlace { // its child goes by the same sizes
		attrs = append(attrs, withoutEthernet())
	}
	_, err := c.ask(unix.RTM_NEWQDISC, unix.NLM_F_CREATE|unix.NLM_F_REPLACE|unix.NLM_F_ACK, device, at, attrs...)
	if errors.Is(err, unix.ENOENT) {
		return fmt.Errorf("%w sch_%s", errNoQdisc, q.kind())
	}
	return err
}

// withoutEthernet is a size table (see tc-stab(8)) that makes a qdisc time and
// count packets from the IP header on, as scenarios do.
func withoutEthernet() *nl.RtAttr {
	const (
		attrBase         = 1 // TCA_STAB_BASE
		size, overheadAt = 24, 4
	)
	overhead := int32(-ethernetHeader)
	spec := make([]byte, size) // struct tc_sizespec
	nl.NativeEndian().PutUint32(spec[overheadAt:], uint32(overhead))
	table := nl.NewRtAttr(nl.TCA_STAB, nil)
	table.AddRtAttr(attrBase, spec)
	return table
}

// read returns the statistics of a qdisc, which is l unless that is nil.
func (c *control) read(device int, at place, l law) (n counters, err error) {
	reply, err := c.ask(unix.RTM_GETQDISC, unix.NLM_F_ECHO, device, at)
	if err != nil {
		return n, err
	}
	attrs, order := reply[nl.SizeofTcMsg:], nl.NativeEndian()
	all := find(attrs, nl.TCA_STATS2)
	basic, queue := find(all, nl.TCA_STATS_BASIC), find(all, nl.TCA_STATS_QUEUE) // struct gnet_stats_*
	if basic == nil || queue == nil {
		return n, errors.New("the kernel gave no statistics")
	}
	n = counters{
		sent: unit.Bytes(order.Uint64(basic)), packets: order.Uint32(basic[8:]),
		queued: order.Uint32(queue), backlog: unit.Bytes(order.Uint32(queue[4:])),
		dropped: order.Uint32(queue[8:]), early: order.Uint32(queue[12:]),
	}
	if l == nil {
		return n, nil
	}
	// Before Linux 5.5 added this option, PIE had no timestamps, and other statistics.
	const attrRateEstimator = 8 // TCA_PIE_DQ_RATE_ESTIMATOR
	_, isPIE := l.(pie)
	own := find(all, nl.TCA_STATS_APP)
	overflowedAt, markedAt := l.statistics()
	if len(own) < markedAt+4 || isPIE && find(find(attrs, nl.TCA_OPTIONS), attrRateEstimator) == nil {
		return n, fmt.Errorf("this kernel's sch_%s is too old: %s", l.kind(), remedy)
	}
	n.overflowed, n.marked = order.Uint32(own[overflowedAt:]), order.Uint32(own[markedAt:])
	return n, nil
}

// find returns the value of one of the kernel's attributes, or nil.
func find(attrs []byte, kind uint16) []byte {
	for order := nl.NativeEndian(); len(attrs) >= unix.SizeofRtAttr; {
		length := int(order.Uint16(attrs))
		if order.Uint16(attrs[2:])&nl.NLA_TYPE_MASK == kind {
			return attrs[unix.SizeofRtAttr:length]
		}
		attrs = attrs[min(len(attrs), (length+unix.RTA_ALIGNTO-1)&^(unix.RTA_ALIGNTO-1)):]
	}
	return nil
}

func (c *control) close() { _ = unix.Close(c.socket) } // it may never have opened
