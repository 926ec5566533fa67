package transport

import (
	"context"
	"errors"
	"fmt"
	"net"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/internal/handshake"
	"github.com/weir/weir/transport/internal/wire"
)

func TestAListenerTellsItsKeysApart(t *testing.T) {
	config := newConfig()
	config.Keys = append(config.Keys, GenerateKey())
	l := listen(t, "127.0.0.1:0", config)
	for _, key := range config.Keys {
		own := config
		own.Keys = []Key{key}
		if _, server := connect(t, l, l.Addr().String(), own); server.Key() != key {
			t.Error("the connection has the other key")
		}
	}
}

func TestDialNamesWhatWentWrong(t *testing.T) {
	t.Parallel()
	l, silent := listen(t, "127.0.0.1:0", newConfig()), udpSocket(t)
	// A connected socket keeps its port from other programs, and is closed to all but its peer.
	closed := must(net.Dial("udp", silent.LocalAddr().String()))(t)
	t.Cleanup(func() { _ = closed.Close() })
	for name, c := range map[string]struct {
		address net.Addr
		timeout time.Duration
		want    error
		says    string
	}{
		"wrong key":   {l.Addr(), patience, ErrWrongKey, "same one at both ends"},
		"silent port": {silent.LocalAddr(), 100 * time.Millisecond, ErrNoAnswer, "UDP may be blocked"},
		"closed port": {closed.LocalAddr(), patience, ErrNoAnswer, "nothing listens"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			config := newConfig()
			config.HandshakeTimeout = c.timeout
			_, err := Dial(t.Context(), c.address.String(), config)
			if !errors.Is(err, c.want) || !strings.Contains(err.Error(), c.says) || !strings.Contains(err.Error(), c.address.String()) {
				t.Errorf("got %v", err)
			}
			if s := l.Stats(); s.Handshakes != 0 || s.HalfOpen != 0 {
				t.Errorf("a stranger got somewhere: %+v", s)
			}
		})
	}
}

func TestDialStopsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	if _, err := Dial(ctx, udpSocket(t).LocalAddr().String(), newConfig()); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
}

func TestBadArgumentsAreNamed(t *testing.T) {
	taken := udpSocket(t).LocalAddr().String()
	for _, c := range []struct {
		address string
		config  Config
		says    string
	}{
		{"127.0.0.1:0", Config{}, "no key"},
		{"127.0.0.1:0", Config{Keys: []Key{{}}}, "empty key"},
		{"127.0.0.1", newConfig(), "HOST:PORT"},
		{"127.0.0.1:70000", newConfig(), "65535"},
		{taken, newConfig(), "choose another"},
	} {
		if _, err := Listen(c.address, c.config); err == nil || !strings.Contains(err.Error(), c.says) {
			t.Errorf("Listen(%q) gave %v, want %q", c.address, err, c.says)
		}
	}
}

func TestCloseFreesThePortAndUnblocksAccept(t *testing.T) {
	l := listen(t, "127.0.0.1:0", newConfig())
	blocked := make(chan error)
	go func() {
		_, err := l.Accept()
		blocked <- err
	}()
	must(0, l.Close())(t)
	if err := <-blocked; !errors.Is(err, net.ErrClosed) {
		t.Errorf("Accept gave %v", err)
	}
	listen(t, l.Addr().String(), newConfig())
}

// firstPacket returns what an eavesdropper would see a client send first.
func firstPacket(t *testing.T, credentials *handshake.Credentials, id wire.ConnID) []byte {
	h := must(handshake.New(0, handshake.Config{ID: id, Credentials: credentials}))(t)
	defer h.Close()
	return h.Transmit(0, make([]byte, wire.BasePacket))
}

func TestHalfOpenHandshakesAreBoundedAndGiveWay(t *testing.T) {
	config := newConfig()
	l, replayer := listen(t, "127.0.0.1:0", config), udpSocket(t)
	credentials := must(config.Keys[0].credentials())(t)
	for id := range wire.ConnID(maxHalfOpen + 100) {
		must(replayer.WriteTo(firstPacket(t, credentials, id<<32), l.Addr()))(t) // to each endpoint in turn
		if open := l.Stats().HalfOpen; open > maxHalfOpen {
			t.Fatalf("%d half-open handshakes", open)
		}
		if id%32 == 0 { // so as not to overflow a small socket buffer
			eventually(t, "the listener catches up", func() bool { return l.Stats().HalfOpen >= min(int(id), maxHalfOpen-maxEndpoints) })
		}
	}
	client, server := connect(t, l, l.Addr().String(), config)
	exchange(t, client, server, unit.KB)
}

func TestStrangersGetNoStateAndNoMoreThanTheySent(t *testing.T) {
	config := newConfig()
	l, stranger := listen(t, "127.0.0.1:0", config), udpSocket(t)
	forged := firstPacket(t, must(config.Keys[0].credentials())(t), 1)
	forged[100] ^= 1
	junk := [][]byte{{}, {0x80}, forged, forged[:600], noise(1400)}
	for _, datagram := range junk {
		must(stranger.WriteTo(datagram, l.Addr()))(t)
	}
	future := wire.AppendPadding(wire.Hello{ID: 2, Version: 2}.Append(nil), wire.BasePacket)
	must(stranger.WriteTo(future, l.Addr()))(t)

	reply := make([]byte, 2000)
	for id := wire.ConnID(0); id != 2; {
		n := must(stranger.Read(reply))(t)
		why, ok := wire.ParseRefusal(reply[:n])
		_, id, _ = wire.Peek(reply)
		if !ok || n > 20 || why != wire.UnknownVersion {
			t.Fatalf("the listener replied %x", reply[:n])
		}
	}
	eventually(t, "all are counted", func() bool { return l.Stats().Strays+l.Stats().Refusals > int64(len(junk)) })
	if s := l.Stats(); s.HalfOpen != 0 || s.Strays+s.Refusals != int64(len(junk))+1 {
		t.Errorf("%+v", s)
	}
}

func TestKeysSurviveTextAndStaySecret(t *testing.T) {
	key := GenerateKey()
	text := key.Text()
	if got, err := ParseKey(" " + strings.ToUpper(text) + "\r\n"); err != nil || got != key {
		t.Errorf("the key did not come back: %v", err)
	}
	for _, bad := range []string{"", "hunter2", text[:len(text)-1], text + "a", text[:10] + text[11:] + "a", text + "\n" + text} {
		if _, err := ParseKey(bad); err == nil || !strings.Contains(err.Error(), "weir keygen") {
			t.Errorf("ParseKey(%q) gave %v", bad, err)
		}
	}
	if shown := fmt.Sprintf("%v %+v %#v %s", key, key, key, key); strings.Count(shown, "(secret)") != 4 {
		t.Errorf("a key prints as %s", shown)
	}
}

func FuzzParseKey(f *testing.F) {
	f.Add(Key{secret: [32]byte{1}}.Text())
	f.Fuzz(func(t *testing.T, text string) {
		if key, err := ParseKey(text); err == nil && key.Text() != strings.ToLower(strings.TrimSpace(text)) {
			t.Errorf("%q was read as %q", text, key.Text())
		}
	})
}

func TestConnectionsSpreadOverTheCoresOfAnExclusivePort(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(3))
	config := newConfig()
	l := listen(t, "127.0.0.1:0", config)
	if _, err := Listen(l.Addr().String(), config); !errors.Is(err, syscall.EADDRINUSE) {
		t.Errorf("a second listener: %v", err)
	}
	used := map[*endpoint][2]*Conn{}
	for tries := 0; len(used) < 3; tries++ {
		if tries == 200 {
			t.Fatalf("only %d endpoints are used", len(used))
		}
		client, server := connect(t, l, l.Addr().String(), config)
		used[server.endpoint] = [2]*Conn{client, server}
	}
	// Each goes on, whichever of the others have finished.
	must(0, l.Close())(t)
	for _, ends := range used {
		exchange(t, ends[0], ends[1], 100*unit.KB)
		must(0, errors.Join(ends[0].Close(), ends[1].Close()))(t)
	}
}
