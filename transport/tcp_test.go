package transport

import (
	"bytes"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"syscall"
	"testing"
	"time"

	"golang.org/x/net/nettest"
	"golang.org/x/sys/unix"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/host/netns"
	"github.com/weir/weir/internal/testing/testenv"
	"github.com/weir/weir/transport/internal/tcp"
)

// These run against the kernel's TCP, on the loopback of a private namespace.

var tcpConfig = Config{Logger: slog.New(slog.DiscardHandler)}

// within calls f in ns, where the sockets that it opens stay.
func within[T any](ns *netns.Namespace, f func() (T, error)) (v T, err error) {
	err = ns.Do(func() (err error) {
		v, err = f()
		return err
	})
	return v, err
}

func listenTCP(t *testing.T, ns *netns.Namespace, address string) *Listener {
	t.Helper()
	l := must(within(ns, func() (*Listener, error) { return ListenTCP(address, tcpConfig) }))(t)
	t.Cleanup(func() { _ = l.Close() })
	return l
}

func dialKernel(ns *netns.Namespace, address string) (net.Conn, error) {
	return within(ns, func() (net.Conn, error) { return net.DialTimeout("tcp", address, patience) })
}

func dialTCP(t *testing.T, ns *netns.Namespace, address string) (*Conn, error) {
	return within(ns, func() (*Conn, error) { return DialTCP(t.Context(), address, tcpConfig) })
}

// mixedPair returns a connection with weir at one end and the kernel at the other.
func mixedPair(t *testing.T, ns *netns.Namespace, address string, weirDials bool) (ours *Conn, theirs net.Conn) {
	t.Helper()
	if weirDials {
		l := must(within(ns, func() (net.Listener, error) { return net.Listen("tcp", address) }))(t)
		defer l.Close()
		ours = must(dialTCP(t, ns, l.Addr().String()))(t)
		theirs = must(l.Accept())(t)
	} else {
		l := listenTCP(t, ns, address)
		theirs = must(dialKernel(ns, l.Addr().String()))(t)
		ours = must(l.AcceptConn())(t)
	}
	t.Cleanup(func() { ours.Abort(""); _ = theirs.Close() })
	return ours, theirs
}

func eachMixedPair(t *testing.T, test func(t *testing.T, ours *Conn, theirs net.Conn)) {
	for _, address := range []string{"127.0.0.1:0", "[::1]:0"} {
		for role, dials := range map[string]bool{"dialling ": true, "listening on ": false} {
			t.Run(role+address, func(t *testing.T) {
				ours, theirs := mixedPair(t, testenv.Namespace(t), address, dials)
				deadline := time.Now().Add(patience)
				must(0, errors.Join(ours.SetDeadline(deadline), theirs.SetDeadline(deadline)))(t)
				test(t, ours, theirs)
			})
		}
	}
}

func TestTCPConformance(t *testing.T) {
	ns := testenv.Namespace(t)
	nettest.TestConn(t, func() (net.Conn, net.Conn, func(), error) {
		ours, theirs := mixedPair(t, ns, "127.0.0.1:0", false)
		return ours, theirs, func() { _, _ = theirs.Close(), ours.Close() }, nil
	})
}

func TestTCPEchoesThroughTheKernelWithHalfClose(t *testing.T) {
	eachMixedPair(t, func(t *testing.T, ours *Conn, theirs net.Conn) {
		if ours.RemoteAddr().String() != theirs.LocalAddr().String() || ours.LocalAddr().Network() != "tcp" {
			t.Errorf("%v sees %v as %v", ours.LocalAddr(), theirs.LocalAddr(), ours.RemoteAddr())
		}
		want := noise(8 * unit.MB)
		go func() {
			got, _ := io.ReadAll(theirs) // a failure shows in what comes back
			_, _ = theirs.Write(got)
			_ = theirs.Close()
		}()
		must(ours.Write(want))(t)
		must(0, ours.CloseWrite())(t)
		if got := must(io.ReadAll(ours))(t); !bytes.Equal(got, want) {
			t.Errorf("%d bytes came back, and differ: %+v", len(got), ours.Stats())
		}
		must(0, ours.Close())(t)
	})
}

func TestTCPPassesResetsBothWays(t *testing.T) {
	eachMixedPair(t, func(t *testing.T, ours *Conn, theirs net.Conn) {
		ours.Abort("")
		if _, err := theirs.Read(make([]byte, 1)); !errors.Is(err, syscall.ECONNRESET) {
			t.Errorf("the kernel read: %v", err)
		}
	})
	eachMixedPair(t, func(t *testing.T, ours *Conn, theirs net.Conn) {
		must(0, errors.Join(theirs.(*net.TCPConn).SetLinger(0), theirs.Close()))(t)
		if _, err := ours.Read(make([]byte, 1)); !errors.Is(err, ErrReset) {
			t.Errorf("weir read: %v", err)
		}
	})
}

func TestTCPPortsAreSharedWithTheKernel(t *testing.T) {
	const address = "127.0.0.1:80"
	ns := testenv.Namespace(t)
	if _, err := dialTCP(t, ns, address); !errors.Is(err, ErrRefused) {
		t.Errorf("dialling a closed port: %v", err)
	}
	kernel := must(within(ns, func() (net.Listener, error) { return net.Listen("tcp", address) }))(t)
	if _, err := within(ns, func() (*Listener, error) { return ListenTCP(":80", tcpConfig) }); !errors.Is(err, syscall.EADDRINUSE) {
		t.Errorf("listening on the kernel's port: %v", err)
	}

	// A connection that outlives its server is left alone by the next.
	client := must(dialKernel(ns, address))(t)
	server := must(kernel.Accept())(t)
	defer client.Close()
	defer server.Close()
	must(0, kernel.Close())(t)
	l := listenTCP(t, ns, ":80")
	for i := range int64(3) {
		must(client.Write([]byte{1}))(t)
		must(server.Read(make([]byte, 1)))(t)
		eventually(t, "weir has seen the segment", func() bool { return l.Stats().Strays > i })
	}

	must(0, l.Close())(t)
	if _, err := dialKernel(ns, address); !errors.Is(err, syscall.ECONNREFUSED) {
		t.Errorf("after Close: %v", err)
	}
}

func TestTCPListenerReusesPortsInTimeWait(t *testing.T) {
	ns := testenv.Namespace(t)
	l := listenTCP(t, ns, "127.0.0.1:0")
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{Port: 40000}, Timeout: patience}
	for range 3 {
		var client net.Conn
		eventually(t, "the kernel has let go of the port", func() bool {
			client, _ = within(ns, func() (net.Conn, error) { return dialer.Dial("tcp", l.Addr().String()) })
			return client != nil
		})
		must(0, must(l.Accept())(t).Close())(t)
		must(io.ReadAll(client))(t)
		must(0, client.Close())(t)
	}
}

func TestTheOldestTimeWaitConnectionsGiveWay(t *testing.T) {
	t.Parallel()
	const room, excess = 3, 2
	ns, config := testenv.Namespace(t), tcpConfig
	config.maxTimeWait = room
	l := must(within(ns, func() (*Listener, error) { return ListenTCP("127.0.0.1:80", config) }))(t)
	defer l.Close()
	var closed []*Conn
	for range room + excess {
		client := must(dialKernel(ns, l.Addr().String()))(t)
		t.Cleanup(func() { _ = client.Close() }) // until then, the server waits for its FIN
		server := must(l.AcceptConn())(t)
		must(0, server.Close())(t)
		eventually(t, "it is in TIME-WAIT", func() bool {
			server.mu.Lock()
			defer server.mu.Unlock()
			return server.inTimeWait
		})
		closed = append(closed, server)
	}
	// A handshake takes the endpoint more turns, and each turn ends by shedding.
	defer must(dialKernel(ns, l.Addr().String()))(t).Close()
	defer must(l.AcceptConn())(t).Abort("")
	for i, c := range closed {
		c.mu.Lock()
		if c.retired != (i < excess) {
			t.Errorf("connection %d of %d: dropped is %v", i+1, len(closed), c.retired)
		}
		c.mu.Unlock()
	}
}

func TestTCPServesThroughASYNFlood(t *testing.T) {
	ns := testenv.Namespace(t)
	l := listenTCP(t, ns, "127.0.0.1:80")
	// The flood's address has no route, so nothing resets its handshakes.
	source, flood := netip.MustParseAddr("192.0.2.1"), must(within(ns, func() (*net.IPConn, error) {
		dialer := net.Dialer{LocalAddr: &net.IPAddr{IP: net.IPv4(192, 0, 2, 1)}, Control: func(_, _ string, c syscall.RawConn) (err error) {
			return errors.Join(c.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.SOL_IP, unix.IP_TRANSPARENT, 1) }), err)
		}}
		conn, err := dialer.Dial("ip4:tcp", "127.0.0.1")
		raw, _ := conn.(*net.IPConn)
		return raw, err
	}))(t)
	defer flood.Close()
	port := uint16(0)
	eventually(t, "cookies are in use", func() bool {
		for range 100 {
			port++
			codec := tcp.NewCodec(netip.AddrPortFrom(source, port), addrOf(l))
			must(flood.Write(codec.Put(make([]byte, 60), &tcp.Segment{Flags: tcp.SYN, Window: 1000})))(t)
		}
		return l.Stats().HalfOpen == maxHalfOpen && l.Stats().Strays > maxHalfOpen
	})

	client := must(dialKernel(ns, l.Addr().String()))(t)
	defer client.Close()
	server := must(l.AcceptConn())(t)
	defer server.Abort("")
	if err := errors.Join(transfer(server, client, unit.MB), transfer(client, server, unit.MB)); err != nil {
		t.Error(err)
	}
	if n := l.Stats().HalfOpen; n > maxHalfOpen {
		t.Errorf("%d handshakes are under way", n)
	}
}

func TestTCPDialsAWildcardAddressAsThisHost(t *testing.T) {
	for _, address := range []string{"0.0.0.0:0", "[::]:0"} {
		ns := testenv.Namespace(t)
		must(dialTCP(t, ns, listenTCP(t, ns, address).Addr().String()))(t).Abort("")
	}
}

func TestTCPWorksBetweenLinkLocalAddresses(t *testing.T) {
	near, far := testenv.Namespace(t), testenv.Namespace(t)
	end := func(ns *netns.Namespace, prefix string) netns.End {
		return netns.End{Namespace: ns, Addresses: []netip.Prefix{netip.MustParsePrefix(prefix)}}
	}
	must(0, netns.Veth{Name: "wire"}.Join(end(near, "fe80::1/64"), end(far, "fe80::2/64")))(t)
	l := listenTCP(t, near, ":80")
	client := must(dialTCP(t, far, "[fe80::1%wire]:80"))(t)
	defer client.Abort("")
	server := must(l.AcceptConn())(t)
	defer server.Abort("")
	must(0, errors.Join(transfer(server, client, unit.MB), transfer(client, server, unit.MB)))(t)
}

func TestTCPTakesNoKeys(t *testing.T) {
	if _, err := ListenTCP("127.0.0.1:0", newConfig()); !errors.Is(err, errTCPKeys) {
		t.Error(err)
	}
}
