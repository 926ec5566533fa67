package netem

import (
	"errors"
	"math"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/host/netns"
)

const (
	ethernetHeader = 14
	// noLimit is for delay lines. netem counts what it merely delays against its
	// limit, so the default of 1000 would cap 100 ms at 120 Mbit/s.
	noLimit = math.MaxInt32

	attrLatency64 = 10 // TCA_NETEM_LATENCY64
)

var errNoNetem = errors.New("this kernel has no sch_netem")

// settings are those of one netem qdisc. The zero value passes all at once.
type settings struct {
	rate                     unit.Rate
	limit                    uint32 // packets
	delay                    time.Duration
	loss, duplicate, corrupt float64
}

// counters are a qdisc's statistics. Those of 32 bits wrap.
type counters struct {
	sent, backlog            unit.Bytes
	packets, queued, dropped uint32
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
func (c *control) ask(kind, flags, device int, attrs ...*nl.RtAttr) ([]byte, error) {
	req := nl.NewNetlinkRequest(kind, flags)
	req.AddData(&nl.TcMsg{Ifindex: int32(device), Handle: netlink.MakeHandle(1, 0), Parent: netlink.HANDLE_ROOT})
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

// set gives a device netem, or changes the one it has, which keeps its packets.
func (c *control) set(device int, s settings) error {
	_, err := c.ask(unix.RTM_NEWQDISC, unix.NLM_F_CREATE|unix.NLM_F_REPLACE|unix.NLM_F_ACK, device,
		nl.NewRtAttr(nl.TCA_KIND, nl.ZeroTerminated("netem")), s.options(), withoutEthernet())
	if errors.Is(err, unix.ENOENT) {
		return errNoNetem
	}
	return err
}

// options names every setting, since a change keeps those that it leaves out.
func (s settings) options() *nl.RtAttr {
	base := nl.TcNetemQopt{Limit: noLimit, Loss: chance(s.loss), Duplicate: chance(s.duplicate)}
	if s.limit > 0 {
		base.Limit = s.limit
	}
	options := nl.NewRtAttr(nl.TCA_OPTIONS, base.Serialize())
	options.AddRtAttr(attrLatency64, nl.Uint64Attr(uint64(s.delay)))
	options.AddRtAttr(nl.TCA_NETEM_CORRUPT, (&nl.TcNetemCorrupt{Probability: chance(s.corrupt)}).Serialize())
	// The kernel takes the larger of the two rates.
	options.AddRtAttr(nl.TCA_NETEM_RATE, new(nl.TcNetemRate).Serialize())
	options.AddRtAttr(nl.TCA_NETEM_RATE64, nl.Uint64Attr(uint64(math.Ceil(float64(s.rate)/8))))
	return options
}

func chance(p float64) uint32 { return uint32(math.Round(p * math.MaxUint32)) }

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

func (c *control) read(device int) (counters, error) {
	reply, err := c.ask(unix.RTM_GETQDISC, unix.NLM_F_ECHO, device)
	if err != nil {
		return counters{}, err
	}
	attrs, err := nl.ParseRouteAttr(reply[nl.SizeofTcMsg:])
	if err != nil {
		return counters{}, err
	}
	for _, attr := range attrs {
		if b, order := attr.Value, nl.NativeEndian(); attr.Attr.Type == nl.TCA_STATS { // struct tc_stats
			return counters{
				sent: unit.Bytes(order.Uint64(b)), packets: order.Uint32(b[8:]), dropped: order.Uint32(b[12:]),
				queued: order.Uint32(b[28:]), backlog: unit.Bytes(order.Uint32(b[32:])),
			}, nil
		}
	}
	return counters{}, errors.New("the kernel gave no statistics")
}

func (c *control) close() { _ = unix.Close(c.socket) } // it may never have opened
