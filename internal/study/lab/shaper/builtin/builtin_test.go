package builtin

import (
	"bytes"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn"
	"github.com/weir/weir/internal/link"
	"github.com/weir/weir/internal/study/lab/shaper"
	"github.com/weir/weir/internal/study/scenario"
	"github.com/weir/weir/internal/testing/testenv"
)

// patience only keeps a broken test from hanging.
const patience = time.Minute

// oneLink returns a scenario with a group for each round trip.
func oneLink(forward link.Config, rtts ...time.Duration) *scenario.Scenario {
	s := &scenario.Scenario{Seed: 1, PacketSize: 1500, Links: []scenario.Link{{Forward: forward}}}
	for _, rtt := range rtts {
		s.Flows = append(s.Flows, scenario.Flow{Route: scenario.Route{Links: []int{0}}, RTT: rtt})
	}
	return s
}

func start(t *testing.T, s *scenario.Scenario) *network {
	t.Helper()
	testenv.Namespace(t)
	if _, err := os.Stat(tunPath); err != nil {
		testenv.Skip(t, "needs "+tunPath)
	}
	n, err := Start(s)
	check(t, err)
	t.Cleanup(n.Close)
	n.Begin()
	return n.(*network)
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// family picks one of a host's addresses.
type family func(shaper.Host) netip.Addr

func ipv4(h shaper.Host) netip.Addr { return h.IPv4 }
func ipv6(h shaper.Host) netip.Addr { return h.IPv6 }

func eachFamily(t *testing.T, test func(*testing.T, family)) {
	t.Run("IPv4", func(t *testing.T) { test(t, ipv4) })
	t.Run("IPv6", func(t *testing.T) { test(t, ipv6) })
}

func inside[T io.Closer](t *testing.T, h shaper.Host, open func() (T, error)) (socket T) {
	t.Helper()
	check(t, h.Namespace.Do(func() (err error) {
		socket, err = open()
		return err
	}))
	t.Cleanup(func() { socket.Close() })
	return socket
}

func TestTCPArrivesWholeThroughFaults(t *testing.T) {
	eachFamily(t, func(t *testing.T, address family) {
		n := start(t, oneLink(link.Config{
			Rate: 100 * unit.Mbit, Loss: 0.01, Duplicate: 0.01, Corrupt: 0.01, Reorder: 0.01, ReorderDelay: time.Millisecond,
		}, 2*time.Millisecond))
		from, to := n.Hosts(0)
		at := netip.AddrPortFrom(address(to), 5000).String()
		listener := inside(t, to, func() (net.Listener, error) { return net.Listen("tcp", at) })
		sender := inside(t, from, func() (net.Conn, error) { return net.DialTimeout("tcp", at, patience) })
		data := noise(1 << 20)
		go func() {
			_, _ = sender.Write(data) // a failure shows at the receiver
			sender.Close()
		}()
		receiver, err := listener.Accept()
		check(t, err)
		defer receiver.Close()
		check(t, receiver.SetDeadline(time.Now().Add(patience)))
		got, err := io.ReadAll(receiver)
		check(t, err)
		if !bytes.Equal(got, data) {
			t.Errorf("the %d bytes that arrived are not the %d sent", len(got), len(data))
		}
		if c := counters(n); min(c.Lost, c.Duplicated, c.Corrupted, c.Reordered) == 0 {
			t.Errorf("some fault never happened: %+v", c)
		}
	})
}

func counters(n *network) (c link.Counters) {
	n.visit(func() { c = n.loop.model.links[0].forward.Counters })
	return c
}

// datagrams is a UDP path through the first group, whose sender uses ECT(0).
type datagrams struct {
	t                *testing.T
	sender, receiver *net.UDPConn
}

func newDatagrams(t *testing.T, n *network, address family) datagrams {
	from, to := n.Hosts(0)
	at := net.UDPAddrFromAddrPort(netip.AddrPortFrom(address(to), 5000))
	d := datagrams{
		t:        t,
		receiver: inside(t, to, func() (*net.UDPConn, error) { return net.ListenUDP("udp", at) }),
		sender:   inside(t, from, func() (*net.UDPConn, error) { return net.DialUDP("udp", nil, at) }),
	}
	level, send, receive := unix.IPPROTO_IP, unix.IP_TOS, unix.IP_RECVTOS
	if address(to).Is6() {
		level, send, receive = unix.IPPROTO_IPV6, unix.IPV6_TCLASS, unix.IPV6_RECVTCLASS
	}
	d.set(d.sender, level, send, int(ecn.ECT0))
	d.set(d.sender, unix.IPPROTO_UDP, unix.UDP_SEGMENT, segment)
	d.set(d.receiver, level, receive, 1)
	check(t, d.receiver.SetDeadline(time.Now().Add(patience)))
	return d
}

func (d datagrams) set(conn *net.UDPConn, level, option, value int) {
	raw, err := conn.SyscallConn()
	check(d.t, err)
	check(d.t, raw.Control(func(fd uintptr) { check(d.t, unix.SetsockoptInt(int(fd), level, option, value)) }))
}

func (d datagrams) send(payload []byte) {
	_, err := d.sender.Write(payload)
	check(d.t, err)
}

func (d datagrams) receive() (payload []byte, mark ecn.Codepoint) {
	payload, control := make([]byte, 2*segment), make([]byte, unix.CmsgSpace(4))
	size, _, _, _, err := d.receiver.ReadMsgUDP(payload, control)
	check(d.t, err)
	return payload[:size], ecn.FromTOS(slices.Max(control[unix.CmsgLen(0):])) // a byte, or an int
}

func TestABatchIsLostAndMarkedByThePacket(t *testing.T) {
	const packets = 60
	eachFamily(t, func(t *testing.T, address family) {
		n := start(t, oneLink(link.Config{Loss: 0.2, Mark: 0.3}, 0))
		d := newDatagrams(t, n, address)
		d.send(noise(packets * segment))
		c := counters(n)
		if c.Lost == 0 || c.Marked == 0 || c.Delivered+c.Lost != packets {
			t.Fatalf("the link did not see %d packets, and lose and mark some: %+v", packets, c)
		}
		marks := map[ecn.Codepoint]int64{}
		for range c.Delivered {
			_, mark := d.receive()
			marks[mark]++
		}
		if marks[ecn.CE] != c.Marked || marks[ecn.ECT0] != c.Delivered-c.Marked {
			t.Errorf("got %v, but the link marked %d of %d", marks, c.Marked, c.Delivered)
		}
	})
}

func TestKernelSeesCorruption(t *testing.T) {
	n := start(t, oneLink(link.Config{Corrupt: 0.5}, 0))
	d := newDatagrams(t, n, ipv4)
	want := noise(segment)
	d.send(bytes.Repeat(want, 60))
	c := counters(n)
	if c.Corrupted == 0 {
		t.Fatal("nothing was corrupted")
	}
	for range c.Delivered - c.Corrupted {
		if got, _ := d.receive(); !bytes.Equal(got, want) {
			t.Fatal("a damaged datagram passed for sound")
		}
	}
	check(t, d.receiver.SetDeadline(time.Now().Add(50*ms)))
	if _, err := d.receiver.Read(want); err == nil {
		t.Error("a datagram that the link damaged arrived")
	}
}

func TestRawIPIsNeverEarly(t *testing.T) {
	rtts := []time.Duration{4 * ms, 20 * ms}
	eachFamily(t, func(t *testing.T, address family) {
		n := start(t, oneLink(link.Config{}, rtts...))
		for group, rtt := range rtts {
			from, to := n.Hosts(group)
			ends := [2]net.Conn{dialRaw(t, from, address(to)), dialRaw(t, to, address(from))}
			for i := range 10 {
				sent := time.Now()
				_, err := ends[i%2].Write([]byte("ping"))
				check(t, err)
				_, err = ends[1-i%2].Read(make([]byte, 100))
				check(t, err)
				if time.Since(sent) < rtt/2 {
					t.Errorf("group %d: one way took %v of a round trip of %v", group, time.Since(sent), rtt)
				}
			}
		}
	})
}

// dialRaw leaves the choice of a source address to the routes.
func dialRaw(t *testing.T, from shaper.Host, to netip.Addr) net.Conn {
	conn := inside(t, from, func() (net.Conn, error) { return net.Dial("ip:253", to.String()) })
	check(t, conn.SetDeadline(time.Now().Add(patience)))
	return conn
}

// stalled runs f while the shaper does nothing.
func stalled(n *network, f func()) {
	hold := make(chan struct{})
	defer close(hold)
	go n.visit(func() {
		hold <- struct{}{}
		<-hold
	})
	<-hold
	f()
}

func TestStallLeavesTheQueueAsItWouldHaveBeen(t *testing.T) {
	const packets = 40
	n := start(t, oneLink(link.Config{Rate: onePerMs}, 0))
	d := newDatagrams(t, n, ipv4)
	stalled(n, func() {
		for range packets {
			d.send(noise(segment))
			time.Sleep(2 * ms)
		}
	})
	if c := counters(n); c.Delivered != packets || c.MaxQueue > 2*ms {
		t.Errorf("packets sent at half the link's rate made a queue: %+v", c)
	}
	wantDoubt(t, n, "fell behind")
}

func TestOverrunDeviceIsDoubted(t *testing.T) {
	n := start(t, oneLink(link.Config{}, 0))
	d := newDatagrams(t, n, ipv4)
	if doubts := n.Doubts(); doubts != nil {
		t.Errorf("doubts before any traffic: %q", doubts)
	}
	stalled(n, func() {
		for range deviceQueue + 100 {
			d.send([]byte("flood"))
		}
	})
	wantDoubt(t, n, "devices dropped")
	n.Close()
	wantDoubt(t, n, "devices dropped")
}

func wantDoubt(t *testing.T, n *network, words string) {
	t.Helper()
	if doubts := strings.Join(n.Doubts(), "\n"); !strings.Contains(doubts, words) {
		t.Errorf("the doubts are %q, want %q among them", doubts, words)
	}
}

func TestSmallPacketsRuleOutIPv6(t *testing.T) {
	s := oneLink(link.Config{}, 0)
	s.PacketSize = 1279
	if from, _ := start(t, s).Hosts(0); !from.IPv4.IsValid() || from.IPv6.IsValid() {
		t.Errorf("the addresses are %v and %v", from.IPv4, from.IPv6)
	}
}

func TestMissingTUNNamesTheRemedy(t *testing.T) {
	if _, err := openDevice(filepath.Join(t.TempDir(), "tun")); err == nil || !strings.Contains(err.Error(), "modprobe tun") {
		t.Errorf("got %v", err)
	}
}
