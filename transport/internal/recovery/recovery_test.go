package recovery

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn"
	"github.com/weir/weir/transport/internal/control"
	"github.com/weir/weir/transport/internal/stream"
	"github.com/weir/weir/transport/internal/wire"
)

// ledger counts fates. Each packet carries one byte, at its own number.
type ledger struct {
	acked, late int
	lost        map[int64]int
}

func (l *ledger) Acked(_ *Burst, n int)           { l.acked += n }
func (l *ledger) Lost(_ *Burst, span stream.Span) { l.lost[span.Lo]++ }
func (l *ledger) Late(n int, _ unit.Time)         { l.late += n }

func TestEveryPacketGetsExactlyOneFate(t *testing.T) {
	for seed := range uint64(50) {
		random := rand.New(rand.NewPCG(seed, 0))
		history, received, fates := NewHistory(), NewReceived(), ledger{lost: map[int64]int{}}
		rtt := &control.RTT{Smoothed: time.Millisecond}
		var ack wire.Ack
		var sent, arrived uint64
		var held []uint64
		dropped := map[int64]bool{}
		arrive := func(number uint64) {
			if !received.Seen(number) {
				received.Add(number, 0, ecn.NotECT, 1)
				arrived++
			}
		}
		for step := range 200 {
			count := 1 + random.Uint64N(64)
			history.Add(Burst{First: sent, Count: uint8(count), Size: wire.DataOverhead + 1, Span: stream.Span{Lo: int64(sent), Hi: int64(sent + count)}})
			for _, number := range held {
				arrive(number)
			}
			for held = held[:0]; count > 0; count, sent = count-1, sent+1 {
				switch luck := random.IntN(20); {
				case luck == 0 && step < 199:
					dropped[int64(sent)] = true
				case luck == 1 && step < 199:
					held = append(held, sent)
				default:
					arrive(sent)
					arrive(sent) // a duplicate
				}
			}
			if received.Expected() > 0 {
				received.Report(0, 0, &ack)
				if step%repeats == repeats-1 { // the others are lost
					history.Ack(0, ack.Ranges, rtt, &fates)
					history.DetectLoss(0, rtt, &fates)
				}
			}
		}
		history.DetectLoss(unit.Time(time.Second), rtt, &fates)
		if history.Waiting() || fates.acked+len(fates.lost) != int(sent) || fates.acked+fates.late != int(arrived) {
			t.Fatalf("seed %d: of %d sent and %d arrived, %d acked, %d lost, %d late", seed, sent, arrived, fates.acked, len(fates.lost), fates.late)
		}
		for number := range dropped {
			if fates.lost[number] != 1 {
				t.Fatalf("seed %d: dropped packet %d was declared lost %d times", seed, number, fates.lost[number])
			}
		}
	}
}

func TestGapsAreForgottenButNeverAcceptedTwice(t *testing.T) {
	r := NewReceived()
	for number := uint64(0); number < 100_000; number += 2 {
		r.Add(number, 0, ecn.NotECT, 1)
	}
	if len(r.ranges) >= maxRanges || !r.Seen(0) || !r.Seen(50_000) || !r.Seen(99_998) || r.Seen(99_997) {
		t.Errorf("%d ranges above %d", len(r.ranges), r.floor)
	}
}
