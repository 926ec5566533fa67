package transport

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn"
	"github.com/weir/weir/internal/link"
	"github.com/weir/weir/internal/link/emulator"
	"github.com/weir/weir/internal/testing/testenv"
	"github.com/weir/weir/transport/internal/carrier"
)

func TestBothFamiliesWithAndWithoutOffload(t *testing.T) {
	for _, c := range []struct{ listen, dial string }{
		{"127.0.0.1", "127.0.0.1"}, {"[::1]", "[::1]"}, {"localhost", "localhost"},
		// A reply from the wrong one of a host's addresses would never be heard.
		{"", "127.0.0.2"}, {"0.0.0.0", "127.0.0.3"}, {"", "[::1]"},
	} {
		for _, noOffload := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s to %s, no offload %v", c.dial, c.listen, noOffload), func(t *testing.T) {
				if c.dial == "[::1]" {
					needIPv6(t)
				}
				config := newConfig()
				config.NoOffload = noOffload
				l := listen(t, c.listen+":0", config)
				client, server := connect(t, l, fmt.Sprint(c.dial, ":", addrOf(l).Port()), config)
				exchange(t, client, server, 4*unit.MB)
				for _, end := range []*Conn{client, server} {
					if s := end.Stats(); s.ECN != ecn.Capable || s.PacketSize < 8900 || end.SocketStats().Offload == noOffload {
						t.Errorf("ECN %v, packets of %d, offload %v", s.ECN, s.PacketSize, end.SocketStats().Offload)
					}
				}
				if client.RemoteAddr().String() != server.LocalAddr().String() || client.LocalAddr().String() != server.RemoteAddr().String() {
					t.Errorf("%v to %v, but %v from %v", client.LocalAddr(), client.RemoteAddr(), server.LocalAddr(), server.RemoteAddr())
				}
			})
		}
	}
}

func TestOffloadThatFailsAtSendTimeIsDropped(t *testing.T) {
	client, server := pair(t, newConfig())
	exchange(t, client, server, unit.MB)
	if !client.SocketStats().Offload {
		t.Fatal("offload was never on")
	}
	// The kernel refuses to segment for a socket that sends no checksums.
	must(0, unix.SetsockoptInt(client.endpoint.socket.FDs()[0], unix.SOL_SOCKET, unix.SO_NO_CHECK, 1))(t)
	exchange(t, client, server, 4*unit.MB)
	if client.SocketStats().Offload {
		t.Error("offload is still on")
	}
}

func TestStockSocketBuffersWorkAndWarnOnce(t *testing.T) {
	var log bytes.Buffer
	bufferWarning = sync.Once{}
	config := newConfig()
	config.socketBuffer, config.Logger = 212992/2, slog.New(slog.NewTextHandler(&log, nil))
	client, server := pair(t, config)
	exchange(t, client, server, 30*unit.MB)
	if strings.Count(log.String(), "sysctl -w net.core.rmem_max=4194304") != 1 {
		t.Errorf("the log has: %s", &log)
	}
}

func TestBufferAdviceLowersNoCap(t *testing.T) {
	const low, enough = 208 * unit.KiB, carrier.WantedBuffer
	for got, want := range map[carrier.Buffers]string{
		{Receive: low, Send: low}:       "net.core.rmem_max=4194304 net.core.wmem_max=4194304",
		{Receive: low, Send: enough}:    "net.core.rmem_max=4194304",
		{Receive: enough, Send: low}:    "net.core.wmem_max=4194304",
		{Receive: enough, Send: enough}: "",
	} {
		if _, settings, _ := strings.Cut(bufferAdvice(got), "sysctl -w "); settings != want {
			t.Errorf("%+v: advised %q, want %q", got, settings, want)
		}
	}
}

func TestEveryControllerOverAFaultyPath(t *testing.T) {
	for _, law := range cc.Laws() {
		t.Run(law.Name, func(t *testing.T) {
			t.Parallel()
			config := newConfig()
			config.Controller = must(cc.Parse(law.Name))(t)
			client, server, r := relayedPair(t, config, link.Config{
				Rate: 100 * unit.Mbit, Delay: time.Millisecond, Buffer: 100 * unit.KB, MTU: 1400,
				Loss: 0.02, Duplicate: 0.02, Corrupt: 0.02, Reorder: 0.05, ReorderDelay: 2 * time.Millisecond,
			})
			exchange(t, client, server, 700*unit.KB)
			n, _ := r.Counters()
			if min(n.Lost, n.Duplicated, n.Corrupted, n.Reordered, n.TooBig) == 0 {
				t.Errorf("a fault never happened: %+v", n)
			}
			if s := client.Stats(); s.ECN != ecn.Bleached || s.PacketSize > 1400-28 || server.Stats().PacketsRejected == 0 {
				t.Errorf("%+v", s)
			}
		})
	}
}

func TestADownloadSurvivesRebindingAnOutageAndABlackHole(t *testing.T) {
	t.Parallel()
	path := link.Config{Rate: 50 * unit.Mbit, Delay: 2 * time.Millisecond, Buffer: 400 * unit.KB, MTU: 1500}
	client, server, r := relayedPair(t, newConfig(), path)
	var enough atomic.Bool
	done := make(chan error, 1)
	go func() { // it goes on until it has met every fault, however late that comes
		var err error
		for err == nil && !enough.Load() {
			err = transfer(server, client, 2*unit.MB)
		}
		done <- err
	}()
	advance := func() {
		goal := client.Stats().BytesReceived + unit.MB
		eventually(t, "more has arrived", func() bool { return client.Stats().BytesReceived >= goal })
	}
	advance()
	r.Rebind()
	advance()
	before := server.Stats()
	r.Set(link.Config{Down: true}, link.Config{Down: true})
	time.Sleep(time.Second)
	eventually(t, "the sender times out", func() bool { return server.Stats().Timeouts > before.Timeouts })
	r.Set(path, path)
	advance()
	path.MTU = 1300
	r.Set(path, path)
	advance()
	enough.Store(true)
	must(0, <-done)(t)
	if s := server.Stats(); s.Migrations != 1 || s.BlackHoles == 0 {
		t.Errorf("a fault went unnoticed: %+v", s.Counters)
	}
}

func TestADeadPeerEndsTheConnection(t *testing.T) {
	t.Parallel()
	const timeout = time.Second
	testenv.RetryIfStalled(t, timeout/4, func() error {
		config := newConfig()
		config.IdleTimeout = timeout
		l := listen(t, "127.0.0.1:0", config)
		r := must(emulator.Start(addrOf(l), link.Config{}, link.Config{}, 1))(t)
		defer r.Close()
		// A stall may make the listener forget the handshake, and then Accept must not wait.
		giveUp := time.AfterFunc(4*timeout, func() { _ = l.Close() })
		client, dialErr := Dial(t.Context(), r.Addr().String(), config)
		server, err := l.AcceptConn()
		giveUp.Stop()
		if err := errors.Join(dialErr, err); err != nil {
			return err
		}
		time.Sleep(2 * timeout) // being idle is not being dead
		if err := errors.Join(transfer(client, server, 1), transfer(server, client, 1)); err != nil {
			return err
		}
		r.Set(link.Config{Down: true}, link.Config{Down: true})
		for _, c := range []*Conn{client, server} {
			must(0, c.SetDeadline(time.Now().Add(patience)))(t)
			if _, err := c.Read(make([]byte, 1)); !errors.Is(err, ErrPeerDead) {
				return fmt.Errorf("read gave %w", err)
			}
		}
		return nil
	})
}

// A host that is slow to run must not look like a queue in the network.
func TestAStalledReceiverDoesNotRaiseTheRTT(t *testing.T) {
	t.Parallel()
	const stall, mostRTT = 800 * time.Millisecond, 40 * time.Millisecond
	testenv.RetryIfStalled(t, mostRTT, func() error {
		client, server := pair(t, newConfig())
		exchange(t, client, server, 1)
		for range 3 {
			server.mu.Lock() // which stops its endpoint at the next packet
			must(client.Write([]byte("a")))(t)
			time.Sleep(stall)
			server.mu.Unlock()
			must(server.Read(make([]byte, 1)))(t)
		}
		if s := client.Stats(); s.Probes == 0 || s.SmoothedRTT > mostRTT {
			return fmt.Errorf("RTT %v after %d probes", s.SmoothedRTT, s.Probes)
		}
		return nil
	})
}
