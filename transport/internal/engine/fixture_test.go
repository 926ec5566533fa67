package engine

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/internal/testing/fixture"
	"github.com/weir/weir/transport/internal/core"
	"github.com/weir/weir/transport/internal/datagram"
	"github.com/weir/weir/transport/internal/handshake"
	"github.com/weir/weir/transport/internal/seal"
)

// The recordings are uploads, under traffic secrets that stand in for TLS's, with
// a loss, key updates and a close. Each half is replayed into an engine, and only
// its meaning is checked: when and how that engine answers is free to change.

var upload = []byte(strings.Repeat("0123456789abcdefghijklmnopqrstuvwxyz.", 70))

func resume(t *testing.T, role handshake.Role, suiteID uint16) *victim {
	key := func(of handshake.Role) *seal.Key {
		suite, _ := seal.SuiteOf(suiteID) // the tests name only those that it knows
		key, err := suite.NewKey(bytes.Repeat([]byte{byte(of)}, 32))
		if err != nil {
			t.Fatal(err)
		}
		return key
	}
	v := newIdleVictim(t, cc.Default)
	v.options = Options{Role: role, ID: 0x0102030405060708, FixedPacket: 400, KeyLifetime: 3}
	v.establish(v.now, &handshake.Session{Seal: key(role), Open: key(1 - role), RTT: time.Millisecond})
	if role == handshake.Client {
		space, _ := v.Reserve()
		v.Commit(copy(space, upload))
		v.CloseWrite()
	}
	return v
}

func (v *victim) take(packet []byte) bool {
	return v.Receive(v.now, &datagram.Batch{Data: bytes.Clone(packet), Segment: len(packet), Arrived: v.now})
}

// speak lets a step of time pass, and returns what was sent.
func (v *victim) speak() (packets [][]byte) {
	v.now = v.now.Add(v.step)
	v.Expire(v.now)
	for out := new(datagram.Batch); v.Transmit(v.now, v.buf, out); {
		for rest := out.Data; len(rest) > 0; {
			var packet []byte
			packet, rest = out.Cut(rest)
			packets = append(packets, bytes.Clone(packet))
		}
	}
	return packets
}

func recordUpload(t *testing.T, suite uint16) (packets []fixture.Message) {
	client, server := resume(t, handshake.Client, suite), resume(t, handshake.Server, suite)
	for sent, step := 0, 0; step < 1000 && !client.Done(); step++ {
		for _, ends := range [][2]*victim{{client, server}, {server, client}} {
			for _, packet := range ends[0].speak() {
				sent++
				if sent != 3 {
					packets = append(packets, fixture.Message{FromClient: ends[0] == client, Data: packet})
					ends[1].take(packet)
				}
			}
		}
		if client.Send.Done() {
			client.Close(client.now)
		}
	}
	if s := client.Stats(); !client.Done() || s.PacketsLost == 0 || s.KeyUpdates == 0 {
		t.Fatalf("the recording would lack something: %+v", s)
	}
	return packets
}

// replay gives v the other end's half.
func (v *victim) replay(t *testing.T, packets []fixture.Message) {
	v.Conn.number += uint64(len(packets)) // so that whatever is acknowledged was sent
	for i, m := range packets {
		if m.FromClient != (v.options.Role == handshake.Client) && !v.Done() && !v.take(m.Data) {
			t.Errorf("the %v refused packet %d", v.options.Role, i)
		}
	}
	if !errors.Is(v.Err(), core.ErrPeerClosed) {
		t.Errorf("the %v ended with %v", v.options.Role, v.Err())
	}
}

func TestARecordedTransferIsStillUnderstood(t *testing.T) {
	for _, suite := range []uint16{tls.TLS_AES_128_GCM_SHA256, tls.TLS_AES_256_GCM_SHA384, tls.TLS_CHACHA20_POLY1305_SHA256} {
		t.Run(tls.CipherSuiteName(suite), func(t *testing.T) {
			packets := fixture.Recording(t, fmt.Sprintf("upload-%x", suite), func() []fixture.Message { return recordUpload(t, suite) })
			server := resume(t, handshake.Server, suite)
			server.replay(t, packets)
			got, _ := server.Peek()
			same := bytes.Equal(got, upload)
			server.Discard(len(got))
			if _, end := server.Peek(); !same || !errors.Is(end, io.EOF) {
				t.Errorf("the server read %d bytes (right: %v), and then %v", len(got), same, end)
			}

			client := resume(t, handshake.Client, suite)
			for step := 0; step < 1000 && client.Send.Sent() <= client.Send.Written(); step++ {
				client.speak()
			}
			client.replay(t, packets)
			if !client.Send.Done() {
				t.Errorf("the client took the acknowledgements for %+v", client.Stats())
			}
		})
	}
}
