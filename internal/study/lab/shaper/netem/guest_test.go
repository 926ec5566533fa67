//go:build guest

// These tests need netem, so `make netem` runs them in a guest kernel.

package netem

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/link"
	"github.com/weir/weir/internal/study/lab/shaper"
	"github.com/weir/weir/internal/testing/testenv"
)

const ms = time.Millisecond

func within[T ~int | ~int64 | ~float64](t *testing.T, what string, got, least, most T) error {
	t.Helper()
	if got < least || got > most {
		return fmt.Errorf("%s is %v, want %v to %v", what, got, least, most)
	}
	t.Logf("%s is %v", what, got)
	return nil
}

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func start(t *testing.T, text string) shaper.Network {
	t.Helper()
	n, err := Start(parse(t, text))
	must(t, err)
	t.Cleanup(n.Close)
	return n
}

func begin(t *testing.T, text string) shaper.Network {
	t.Helper()
	n := start(t, text)
	n.Begin()
	return n
}

// path is a UDP socket at each end of a group's route.
type path struct {
	t         *testing.T
	near, far *net.UDPConn
}

func open(t *testing.T, n shaper.Network, group int, f family) path {
	t.Helper()
	listen := func(h shaper.Host) (conn *net.UDPConn) {
		addr := h.IPv4
		if f == ipv6 {
			addr = h.IPv6
		}
		must(t, h.Namespace.Do(func() (err error) {
			conn, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(addr, 0)))
			return err
		}))
		t.Cleanup(func() { conn.Close() })
		setOption(t, conn, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 32<<20)
		setOption(t, conn, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1)
		return conn
	}
	near, far := n.Hosts(group)
	return path{t, listen(near), listen(far)}
}

func setOption(t *testing.T, conn *net.UDPConn, level, option, value int) {
	t.Helper()
	raw, err := conn.SyscallConn()
	must(t, err)
	must(t, raw.Control(func(fd uintptr) { must(t, unix.SetsockoptInt(int(fd), level, option, value)) }))
}

func (p path) back() path { return path{p.t, p.far, p.near} }

func (p path) send(payload int) {
	_, err := p.near.WriteTo(make([]byte, payload), p.far.LocalAddr())
	must(p.t, err)
}

// burst sends IPv4 packets of a size, in offloaded batches of 40.
func (p path) burst(batches, size int) {
	setOption(p.t, p.near, unix.SOL_UDP, unix.UDP_SEGMENT, size-udpHeaders)
	for range batches {
		p.send(40 * (size - udpHeaders))
	}
}

// arrival returns when the kernel received the next packet, however late it is read.
func (p path) arrival() time.Time {
	control := make([]byte, 64)
	must(p.t, p.far.SetReadDeadline(time.Now().Add(30*time.Second)))
	_, _, _, _, err := p.far.ReadMsgUDP(make([]byte, 1), control)
	must(p.t, err)
	return stampIn(p.t, control)
}

func stampIn(t *testing.T, control []byte) time.Time {
	var stamp unix.Timespec
	_, err := binary.Decode(control[unix.CmsgLen(0):], binary.NativeEndian, &stamp)
	must(t, err)
	return time.Unix(stamp.Unix())
}

func (p path) receive(patience time.Duration) bool {
	must(p.t, p.far.SetReadDeadline(time.Now().Add(patience)))
	_, err := p.far.Read(make([]byte, 1))
	return err == nil
}

// count returns how many packets arrive before a second's silence.
func (p path) count() (n int64) {
	for p.receive(time.Second) {
		n++
	}
	return n
}

// delay returns the least time that a few small packets take to cross.
func (p path) delay() time.Duration {
	least := time.Hour
	for range 8 {
		sent := time.Now()
		p.send(1)
		least = min(least, p.arrival().Sub(sent))
	}
	return least
}

func (p path) wantDelay(want time.Duration) {
	p.t.Helper()
	testenv.RetryIfStalled(p.t, ms, func() error { return within(p.t, "the delay", p.delay(), want, want+ms) })
}

// apart is over how many packets a rate is measured.
const apart = 200

// rate returns the rate at which a burst arrives. A median hides the packets
// that a stall made late.
func (p path) rate(size int) unit.Rate {
	const batches = 10
	p.burst(batches, size)
	var at [40 * batches]time.Time
	for i := range at {
		at[i] = p.arrival()
	}
	var spans []time.Duration
	for i, later := range at[apart:] {
		spans = append(spans, later.Sub(at[i]))
	}
	slices.Sort(spans)
	return unit.Rate(float64(8*size*apart) / spans[len(spans)/2].Seconds())
}

func (p path) wantRate(size int, want unit.Rate) {
	p.t.Helper()
	onePercent := want.Time(unit.Bytes(size*apart)) / 100
	testenv.RetryIfStalled(p.t, onePercent, func() error { return within(p.t, "the rate", p.rate(size), want*0.99, want*1.01) })
}

func TestEachGroupHasItsOwnDelays(t *testing.T) {
	n := start(t, `link = [{rate = "100Mbit", delay = "4ms", reverse = {delay = "8ms"}}]
		flow = [{rtt = "10ms"}, {rtt = "50ms"}]`)
	for _, f := range []family{ipv4, ipv6} {
		for group, own := range []time.Duration{5 * ms, 25 * ms} {
			p := open(t, n, group, f)
			p.wantDelay(own + 4*ms)
			p.back().wantDelay(own + 8*ms)
		}
	}
}

func TestEachRouteHasItsOwnBottleneck(t *testing.T) {
	n := start(t, `link = [{name = "a", rate = "8Mbit", buffer = "500pkt"},
			{name = "b", rate = "4Mbit", buffer = "500pkt", reverse = {rate = "1Mbit"}}]
		flow = [{path = ["a"], rtt = "10ms"}, {path = ["a", "b"], rtt = "10ms"}]`)
	open(t, n, 0, ipv4).wantRate(1500, 8*unit.Mbit)
	both := open(t, n, 1, ipv4)
	both.wantRate(1000, 4*unit.Mbit)
	both.back().wantRate(200, unit.Mbit) // Ethernet's header would take 7% of these
}

func TestBufferHoldsWhatTheScenarioSays(t *testing.T) {
	testenv.RetryIfStalled(t, 3*ms, func() error {
		n := begin(t, `link = [{rate = "200kbit", delay = "100ms", buffer = "10pkt"}]
			flow = [{rtt = "10ms"}]`)
		defer n.Close()
		p := open(t, n, 0, ipv4)
		p.burst(1, 1500)
		arrived := p.count()
		u := n.Gauges()[0].Forward().Since(link.Meter{})
		// The queue falls from 10 to 0 by one packet each 60 ms.
		return errors.Join(within(t, "what arrived", arrived, 11, 11), within(t, "what was dropped", u.Dropped, 29, 29),
			within(t, "what was carried", u.Carried, 11*1500, 11*1500), within(t, "the longest queue", u.QueueMax, 10, 10),
			within(t, "the total wait", time.Duration(u.QueueMean*float64(u.Elapsed)), 55*57*ms, 55*63*ms))
	})
}

func TestSmallPacketsThatFillABufferRaiseADoubt(t *testing.T) {
	testenv.RetryIfStalled(t, 100*ms, func() error {
		n := begin(t, `link = [{rate = "10kbit", buffer = "10pkt"}]
			flow = [{rtt = "10ms"}]`)
		defer n.Close()
		open(t, n, 0, ipv4).burst(1, 200)
		n.Gauges()[0].Forward()
		return within(t, "the number of doubts", len(n.Doubts()), 1, 1)
	})
}

func TestLossIsForEachPacketAndNoneIsLostInFlight(t *testing.T) {
	testenv.RetryIfStalled(t, 100*ms, func() error {
		n := begin(t, `link = [{rate = "1Gbit", delay = "700ms", loss = "10%", buffer = "5000pkt"}]
			flow = [{rtt = "0ms"}]`)
		defer n.Close()
		p := open(t, n, 0, ipv4)
		const sent = 4000 // far more than netem's default limit
		p.burst(sent/40, 100)
		time.Sleep(700 * ms)
		lost := sent - p.count()
		u := n.Gauges()[0].Forward().Since(link.Meter{})
		return errors.Join(within(t, "the loss of 4000", lost, 305, 495), // five standard deviations
			within(t, "the gauge's loss", u.Lost, lost, lost), within(t, "the gauge's total", u.Offered, sent, sent),
			within(t, "the number of doubts", len(n.Doubts()), 0, 0))
	})
}

func TestChangesApply(t *testing.T) {
	var p path
	testenv.RetryIfStalled(t, 500*ms, func() error { // a stall may hold the packet back until the link is up
		n := begin(t, `link = [{rate = "1Mbit", buffer = "500pkt", down = true}]
			flow = [{rtt = "10ms"}]
			change = [{at = "1.5s", down = false, rate = "6Mbit", delay = "15ms"}]`)
		p = open(t, n, 0, ipv4)
		p.send(1)
		if p.receive(2 * time.Second) {
			return errors.New("a packet crossed a link that was down")
		}
		u := n.Gauges()[0].Forward().Since(link.Meter{})
		p.send(1)
		if !p.receive(5 * time.Second) {
			return errors.New("the link is still down")
		}
		return errors.Join(within(t, "what the outage was offered", u.Offered, 1, 1), within(t, "what it dropped", u.Dropped, 0, 0))
	})
	p.wantDelay(20 * ms)
	p.wantRate(1000, 6*unit.Mbit)
}

func TestCrossTrafficUsesOnlyItsOwnDirection(t *testing.T) {
	testenv.RetryIfStalled(t, 10*ms, func() error {
		n := begin(t, `link = [{rate = "10Mbit"}]
			flow = [{rtt = "10ms"}]
			cross = [{rate = "3Mbit", reverse = true}]`)
		defer n.Close()
		time.Sleep(time.Second)
		g := n.Gauges()[0]
		return errors.Join(within(t, "reverse utilization", g.Reverse().Since(link.Meter{}).Utilization, 0.29, 0.31),
			within(t, "what went forward", g.Forward().Since(link.Meter{}).Carried, 0, 0))
	})
}
