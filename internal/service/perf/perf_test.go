package perf

import (
	"bytes"
	"io"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/service/proto"
)

func TestSpanTakesGoodputFromTheReceiverAndTheRestFromTheSender(t *testing.T) {
	at := func(clock time.Duration, received unit.Bytes, sent, lost int64) sample {
		return sample{
			receiver: reading{Clock: clock, Flows: []flowReading{{Received: received}, {Received: 3 * received}}},
			sender: reading{Clock: 7 * clock, Flows: []flowReading{
				{Sender: Sender{Window: 100, RTT: 10, MinRTT: 9, PacketsSent: sent, PacketsLost: lost}},
				{Sender: Sender{Window: 200, RTT: 30, MinRTT: 8, PacketsSent: sent}},
			}},
		}
	}
	s := span(at(5*time.Second, 0, 0, 0), at(6*time.Second, unit.MB, 50, 1), at(8*time.Second, 2*unit.MB, 150, 11))
	want := Measure{Bytes: 4 * unit.MB, Goodput: 16 * unit.Mbit, Sender: Sender{Window: 300, RTT: 20, MinRTT: 8, PacketsSent: 200, PacketsLost: 10}}
	if s.Start != time.Second || s.End != 3*time.Second || s.Total != want || s.Flows[0].Goodput != 4*unit.Mbit || s.Total.Loss() != 0.05 {
		t.Errorf("got %+v, want a total of %+v from 1s to 3s", s, want)
	}
	if loss := (Sender{}).Loss(); loss != 0 {
		t.Errorf("an idle flow lost %v", loss)
	}
}

func TestAReadingOfTheMostFlowsFitsItsFrames(t *testing.T) {
	want := reading{Clock: time.Hour, Flows: make([]flowReading, MaxFlows)}
	for i := range want.Flows {
		const big = math.MaxInt64
		want.Flows[i] = flowReading{unit.Bytes(i), Sender{"primal-dual", "loss-limited", big, big, big, big, big}}
	}
	s := proto.NewStream(new(bytes.Buffer))
	if err := want.send(s); err != nil {
		t.Fatal(err)
	}
	if got, err := receiveReading(s, MaxFlows); err != nil || !slices.Equal(got.Flows, want.Flows) {
		t.Errorf("%d flows, %v", len(got.Flows), err)
	}
}

func FuzzReading(f *testing.F) {
	var wire bytes.Buffer
	if err := proto.NewStream(&wire).Send(proto.KindReading, newFlowSet(2).read()); err != nil {
		f.Fatal(err)
	}
	f.Add(wire.Bytes())
	f.Fuzz(func(t *testing.T, wire []byte) {
		for _, reverse := range []bool{false, true} {
			r := run{Test: Test{Flows: 2, Reverse: reverse}, flows: newFlowSet(2)}
			got, err := r.sample(proto.NewStream(struct {
				io.Reader
				io.Writer
			}{bytes.NewReader(wire), io.Discard}))
			if err == nil && len(span(got, got, got).Flows) != 2 {
				t.Fatalf("accepted %+v", got)
			}
		}
	})
}
