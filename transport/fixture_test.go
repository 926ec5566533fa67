package transport

import (
	"bytes"
	"crypto/sha256"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/weir/weir/internal/testing/fixture"
	"github.com/weir/weir/transport/internal/handshake"
	"github.com/weir/weir/transport/internal/wire"
)

func storedKey(t *testing.T) Key {
	text := string(must(os.ReadFile(fixture.Path("key")))(t))
	key := must(ParseKey(text))(t)
	if key.secret != sha256.Sum256([]byte("fixture")) || key.Text() != strings.TrimSpace(text) {
		t.Fatal("the stored key is now another")
	}
	return key
}

// recordHandshake returns the hello packets of a real connection.
func recordHandshake(t *testing.T, config Config) (packets []fixture.Message) {
	var mu sync.Mutex
	l := listen(t, "127.0.0.1:0", config)
	config.Tap = func(p Packet) {
		mu.Lock()
		defer mu.Unlock()
		if kind, _, _ := wire.Peek(p.Data); kind == wire.KindHello {
			packets = append(packets, fixture.Message{FromClient: p.Destination == addrOf(l), Data: bytes.Clone(p.Data)})
		}
	}
	connect(t, l, l.Addr().String(), config)
	mu.Lock()
	defer mu.Unlock()
	return slices.Clone(packets)
}

// A handshake cannot be replayed to its end, which is what TLS is for, and the
// bytes that crypto/tls chooses are its own affair. So this pins what is weir's:
// a listener must take the first flight and answer it, and a client must open
// both that answer and the recorded one. Package handshake pins the identities.
func TestARecordedHandshakeIsStillUnderstood(t *testing.T) {
	config := newConfig()
	config.Keys = []Key{storedKey(t)}
	packets := fixture.Recording(t, "handshake", func() []fixture.Message { return recordHandshake(t, config) })
	answered := slices.IndexFunc(packets, func(m fixture.Message) bool { return !m.FromClient })

	l, socket := listen(t, "127.0.0.1:0", config), udpSocket(t)
	for _, m := range packets[:answered] {
		must(socket.WriteTo(m.Data, l.Addr()))(t)
	}
	must(0, socket.SetReadDeadline(time.Now().Add(patience)))(t)
	answer := make([]byte, wire.BasePacket)
	answer = answer[:must(socket.Read(answer))(t)]

	_, id, _ := wire.Peek(packets[0].Data)
	for name, packet := range map[string][]byte{"listener's": answer, "recorded": packets[answered].Data} {
		client := must(handshake.New(0, handshake.Config{ID: id, Credentials: must(config.Keys[0].credentials())(t)}))(t)
		if !client.Receive(1, packet, true) {
			t.Errorf("a client cannot open the %s answer", name)
		}
		client.Close()
	}
}
