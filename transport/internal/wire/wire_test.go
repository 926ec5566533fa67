package wire

import (
	"bytes"
	"encoding/hex"
	"reflect"
	"strings"
	"testing"
	"time"
)

var (
	sampleData = Header{ID: 0x0102030405060708, Number: 0x1_0000_0005, KeyPhase: true, Fin: true, AckEvery: 3, Want: 20, Offset: 0x1234}
	sampleAck  = Ack{
		Ranges: []Range{{10, 13}, {0, 8}}, Timed: 11, Arrived: 300, Hold: 5,
		ECN: ECNCounts{ECT0: 9, CE: 1}, Received: 100, Credit: 199,
	}
)

// These bytes are the protocol. They are also the examples in docs/protocol.md.
func TestEncodingsAreAsSpecified(t *testing.T) {
	header := make([]byte, DataHeaderSize)
	sampleData.Put(header)
	for want, got := range map[string][]byte{
		"33 0102030405060708 00000005 14 00000000001234":                 header,
		"01 8d00 64 64 09 00 01 ac02 05 0c 01 02 01 07":                  sampleAck.Append(nil, BasePacket),
		"80 0000000000000001 00000001 0000000000000002 0000000000000003": Hello{ID: 1, Version: 1, Key: 2, Number: 3}.Append(nil),
		"c0 0000000000000001 00000001 01":                                AppendRefusal(nil, 1, UnknownKey),
		"01 02 a846 02 03 e0d403":                                        Params{MaxPacket: 9000, IdleTimeout: time.Minute}.Append(nil),
		"02 00 00 00":                                                    AppendPadding(AppendPing(nil), 4),
		"03 08 0000000000000009":                                         AppendToken(nil, FrameChallenge, 9),
		"05 03 01 6e6f":                                                  Close{CloseAbort, "no"}.Append(nil),
		"06 04 01 8001 ff":                                               Crypto{Level: 1, Offset: 128, Data: []byte{0xff}}.Append(nil),
		"07 03 01 02 03":                                                 Timing{1, 2, 3}.Append(nil),
	} {
		if hex.EncodeToString(got) != strings.ReplaceAll(want, " ", "") {
			t.Errorf("got %x, want %s", got, want)
		}
	}
}

func TestPacketNumbersAreRecoveredAcrossTheWrap(t *testing.T) {
	packet := make([]byte, DataOverhead)
	for _, c := range [][2]uint64{{0, 0}, {5, 1000}, {1 << 32, 1<<32 - 9}, {1<<32 - 9, 1<<32 + 9}, {7<<32 + 1<<30, 7 << 32}} {
		var got Header
		(&Header{Number: c[0]}).Put(packet)
		got.Parse(packet, c[1])
		if got.Number != c[0] {
			t.Errorf("%#x, expecting %#x, was read as %#x", c[0], c[1], got.Number)
		}
	}
}

func TestUnknownParametersAreSkipped(t *testing.T) {
	b := Params{MaxPacket: 1400}.Append(appendFrame(nil, 1000, []byte("from a later version")))
	if p, err := ParseParams(b); err != nil || p.MaxPacket != 1400 {
		t.Errorf("got %+v, %v", p, err)
	}
}

func TestAnAckKeepsItsHighestRangesWithinTheLimit(t *testing.T) {
	var a, got Ack
	for n := uint64(10_000); n > 0; n -= 2 {
		a.Ranges = append(a.Ranges, Range{n, n + 1})
	}
	b := a.Append(nil, 500)
	f, _, _ := NextFrame(b)
	if err := got.Parse(f.Body); err != nil || len(b) > 500 || len(got.Ranges) < 200 || !reflect.DeepEqual(got.Ranges, a.Ranges[:len(got.Ranges)]) {
		t.Errorf("%d bytes, %d ranges, %v", len(b), len(got.Ranges), err)
	}
}

func FuzzHeaders(f *testing.F) {
	packet := make([]byte, 64)
	sampleData.Put(packet)
	f.Add(packet, uint64(1<<32))
	f.Add(AppendPadding(Hello{Version: 1}.Append(nil), 64), uint64(0))
	f.Add(AppendRefusal(nil, 1, Busy), uint64(0))
	f.Fuzz(func(t *testing.T, packet []byte, expected uint64) {
		var h Header
		if n := h.Parse(packet, expected>>2); n > 0 {
			again := make([]byte, DataHeaderSize)
			if h.Put(again) != n || !bytes.Equal(again[1:n], packet[1:n]) || len(packet) < n+TagSize {
				t.Errorf("%x was read as %+v", packet, h)
			}
		}
		if hello, ok := ParseHello(packet); ok && !bytes.Equal(hello.Append(nil)[1:], packet[1:HelloHeaderSize]) {
			t.Errorf("%x was read as %+v", packet, hello)
		}
		if _, ok := ParseRefusal(packet); ok && Kind(packet[0]>>kindShift) != KindRefusal {
			t.Errorf("%x was read as a refusal", packet)
		}
	})
}

func FuzzFrames(f *testing.F) {
	f.Add(Timing{1, 2, 3}.Append(Crypto{Data: []byte("x")}.Append(Close{}.Append(sampleAck.Append(AppendPing(nil), BasePacket)))))
	f.Add(AppendToken(Params{MaxPacket: 1}.Append(nil), FrameResponse, 1))
	f.Fuzz(func(t *testing.T, b []byte) {
		if p, err := ParseParams(b); err == nil && (p.MaxPacket < 0 || p.IdleTimeout < 0) {
			t.Errorf("%+v", p)
		}
		for len(b) > 0 && len(b) < 8000 {
			frame, rest, err := NextFrame(b)
			if err != nil {
				return
			}
			checkBody(t, frame.Body)
			b = rest
		}
	})
}

// checkBody reads body as every kind of frame, and checks what is accepted.
func checkBody(t *testing.T, body []byte) {
	if c, err := ParseClose(body); err == nil && len(c.Reason) > MaxReason {
		t.Errorf("a reason of %d bytes", len(c.Reason))
	}
	if c, err := ParseCrypto(body); err == nil && int64(c.Offset) < 0 {
		t.Errorf("%+v", c)
	}
	if timing, err := ParseTiming(body); err == nil && timing.Hold < 0 {
		t.Errorf("%+v", timing)
	}
	if _, err := ParseToken(body); err == nil && len(body) != 8 {
		t.Errorf("a token of %d bytes", len(body))
	}
	var a, again Ack
	if a.Parse(body) != nil {
		return
	}
	for i, r := range a.Ranges {
		if r.Lo >= r.Hi || i > 0 && r.Hi >= a.Ranges[i-1].Lo {
			t.Fatalf("bad ranges %v", a.Ranges)
		}
	}
	frame, _, _ := NextFrame(a.Append(nil, 16000))
	if err := again.Parse(frame.Body); err != nil || !reflect.DeepEqual(a, again) {
		t.Errorf("%+v came back as %+v, %v", a, again, err)
	}
}
