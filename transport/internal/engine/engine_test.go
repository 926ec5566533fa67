package engine

import (
	"errors"
	"testing"
	"time"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/internal/core"
	"github.com/weir/weir/transport/internal/datagram"
	"github.com/weir/weir/transport/internal/stream"
	"github.com/weir/weir/transport/internal/wire"
)

// Honest peers are tested in package sim. These tests play one that holds the
// key and lies.

// victim is a connection without encryption that has plenty to send.
type victim struct {
	*Conn
	now    unit.Time
	number uint64 // of the liar's next packet
	buf    []byte

	step   time.Duration // how long each run takes
	writes int           // the most that the application writes in each
}

const victimBudget = unit.MB

func newVictim(t testing.TB, law string) *victim {
	v := newIdleVictim(t, law)
	v.run(t)
	return v
}

func newIdleVictim(t testing.TB, law string) *victim {
	algorithm, _ := cc.Parse(law)
	c, err := New(0, core.Config{
		Algorithm: algorithm, Overhead: 28,
		Pool: stream.Shared, Budget: stream.NewBudget(victimBudget), Random: func() uint64 { return 1 },
	}, Options{AssumedRTT: time.Millisecond})
	if err != nil {
		t.Fatal(err)
	}
	return &victim{Conn: c, buf: make([]byte, datagram.MaxBatchBytes), step: time.Millisecond, writes: 1 << 16}
}

// run lets a step of time pass.
func (v *victim) run(t testing.TB) {
	v.now = v.now.Add(v.step)
	v.Expire(v.now)
	if space, _ := v.Reserve(); len(space) > 0 {
		v.Commit(min(len(space), v.writes))
	}
	var out datagram.Batch
	for i := 0; v.Transmit(v.now, v.buf, &out); i++ {
		if i > 1000 {
			t.Fatal("Transmit never runs dry")
		}
	}
	if v.Deadline() <= v.now {
		t.Fatalf("the deadline %v is not after %v", v.Deadline(), v.now)
	}
}

func (v *victim) hear(h wire.Header, payload []byte) {
	h.Number, v.number = v.number, v.number+1
	packet := make([]byte, wire.DataHeaderSize)
	packet = v.sealer.Seal(packet[:h.Put(packet)], payload, h.Number)
	v.Receive(v.now, &datagram.Batch{Data: packet, Segment: len(packet), Arrived: v.now})
}

// release ends the connection, which must give back all that it claimed.
func (v *victim) release(t testing.TB) {
	v.Abort(v.now, "")
	v.Release()
	if v.Config.Budget.Free() != victimBudget {
		t.Errorf("%v of the budget is free", v.Config.Budget.Free())
	}
}

var controlHeader = wire.Header{Control: true}

func ack(a wire.Ack) []byte {
	if a.Ranges == nil {
		a.Ranges = []wire.Range{{Lo: 0, Hi: 3}}
	}
	a.Credit = max(a.Credit, a.Received)
	return a.Append(nil, wire.BasePacket)
}

func TestLiesEndTheConnection(t *testing.T) {
	for name, lie := range map[string]func(*victim){
		"a packet never sent": func(v *victim) { v.hear(controlHeader, ack(wire.Ack{Ranges: []wire.Range{{Lo: 0, Hi: 1000}}})) },
		"bytes never sent":    func(v *victim) { v.hear(controlHeader, ack(wire.Ack{Received: 1 << 30})) },
		"a truncated frame":   func(v *victim) { v.hear(controlHeader, ack(wire.Ack{})[:5]) },
		"data without credit": func(v *victim) { v.hear(wire.Header{Offset: wire.InitialCredit}, []byte{1}) },
		"data after the end": func(v *victim) {
			v.hear(wire.Header{Fin: true}, nil)
			v.hear(wire.Header{}, []byte{1})
		},
	} {
		v := newVictim(t, cc.Default)
		lie(v)
		if !errors.Is(v.Err(), core.ErrProtocol) {
			t.Errorf("%s: %v", name, v.Err())
		}
	}
}

func TestUnknownFramesAreSkipped(t *testing.T) {
	v := newVictim(t, cc.Default)
	v.hear(controlHeader, append([]byte{99, 2, 0, 0}, ack(wire.Ack{Received: 10})...))
	if v.Err() != nil || v.Stats().BytesAcked != 10 {
		t.Errorf("%v, with %d bytes acknowledged", v.Err(), v.Stats().BytesAcked)
	}
}

func TestAskingForAHugeWindowGetsOnlyTheBudget(t *testing.T) {
	v := newVictim(t, cc.Default)
	v.hear(wire.Header{Want: 255}, []byte{1})
	if v.Window.Credit() > wire.InitialCredit+int64(unit.MB)/2 {
		t.Errorf("credit %d", v.Window.Credit())
	}
}

func FuzzPeer(f *testing.F) {
	f.Add(ack(wire.Ack{Received: 2000, Timed: 2, Hold: 1}), ack(wire.Ack{Ranges: []wire.Range{{Lo: 5, Hi: 7}}, Timed: 6}), int64(70_000), uint8(1))
	f.Add(wire.AppendPing(nil), wire.Close{}.Append(nil), int64(0), uint8(30))
	f.Add(wire.AppendToken(nil, wire.FrameChallenge, 1), wire.AppendToken(nil, wire.FrameResponse, 1), int64(5), uint8(255))
	f.Fuzz(func(t *testing.T, first, second []byte, offset int64, flags uint8) {
		v := newVictim(t, cc.Default)
		for _, frames := range [][]byte{first, second, first} {
			v.hear(controlHeader, frames)
			v.run(t)
			v.hear(wire.Header{Offset: offset & (1<<56 - 1), Want: flags, AckEvery: flags, Fin: flags&1 == 0}, frames)
			v.run(t)
		}
		if s := v.Stats(); s.InFlight < 0 || s.MinRTT <= 0 || s.Window <= 0 {
			t.Errorf("%+v", s)
		}
		v.release(t)
	})
}
