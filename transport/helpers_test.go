package transport

import (
	"bytes"
	"errors"
	"io"
	"log/slog"
	"math/rand/v2"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/link"
	"github.com/weir/weir/internal/link/emulator"
	"github.com/weir/weir/internal/testing/testenv"
)

// patience only keeps a broken test from hanging. No test passes by being fast.
const patience = 60 * time.Second

func must[T any](v T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return v
	}
}

func newConfig() Config {
	return Config{Keys: []Key{GenerateKey()}, Logger: slog.New(slog.DiscardHandler)}
}

func listen(t testing.TB, address string, config Config) *Listener {
	t.Helper()
	l := must(Listen(address, config))(t)
	t.Cleanup(func() { _ = l.Close() })
	return l
}

func addrOf(l *Listener) netip.AddrPort { return l.endpoint.socket.Local() }

// connect dials l at the given address, and returns both ends.
func connect(t testing.TB, l *Listener, address string, config Config) (client, server *Conn) {
	t.Helper()
	client = must(Dial(t.Context(), address, config))(t)
	server = must(l.AcceptConn())(t)
	for _, c := range []*Conn{client, server} {
		t.Cleanup(func() { c.Abort("the test is over") })
		if err := c.SetDeadline(time.Now().Add(patience)); err != nil {
			t.Fatal(err)
		}
	}
	return client, server
}

func pair(t testing.TB, config Config) (client, server *Conn) {
	t.Helper()
	l := listen(t, "127.0.0.1:0", config)
	return connect(t, l, l.Addr().String(), config)
}

// relayedPair is pair through an emulated path that is alike both ways.
func relayedPair(t testing.TB, config Config, path link.Config) (client, server *Conn, r *emulator.Relay) {
	t.Helper()
	l := listen(t, "127.0.0.1:0", config)
	r = must(emulator.Start(addrOf(l), path, path, 1))(t)
	t.Cleanup(func() { _ = r.Close() })
	client, server = connect(t, l, r.Addr().String(), config)
	return client, server, r
}

func noise(size unit.Bytes) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b)
	return b
}

// transfer sends size bytes and checks that exactly those arrive.
func transfer(from, to net.Conn, size unit.Bytes) error {
	want := noise(size)
	sent := make(chan error, 1)
	go func() {
		_, err := from.Write(want)
		sent <- err
	}()
	got := make([]byte, size)
	_, err := io.ReadFull(to, got)
	if err == nil && !bytes.Equal(got, want) {
		err = errors.New("the bytes differ")
	}
	return errors.Join(err, <-sent)
}

func exchange(t testing.TB, a, b *Conn, size unit.Bytes) {
	t.Helper()
	if err := errors.Join(transfer(a, b, size), transfer(b, a, size)); err != nil {
		t.Fatal(err)
	}
}

func eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for start := time.Now(); !done(); time.Sleep(2 * time.Millisecond) {
		if time.Since(start) > patience {
			t.Fatal("gave up waiting until", what)
		}
	}
}

// udpSocket returns a plain socket on loopback.
func udpSocket(t testing.TB) *net.UDPConn {
	t.Helper()
	socket := must(net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}))(t)
	t.Cleanup(func() { _ = socket.Close() })
	return socket
}

func needIPv6(t testing.TB) {
	t.Helper()
	socket, err := net.ListenPacket("udp6", "[::1]:0")
	if err != nil {
		testenv.Skip(t, "needs IPv6 on loopback")
	}
	_ = socket.Close()
}
