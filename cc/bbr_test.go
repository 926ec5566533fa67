package cc

import (
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
)

const steadyPipe unit.Bytes = 100 * testPacket

// steadily is a path that carries steadyPipe in each round trip, whatever the window.
func steadily(f *Feedback) {
	f.Acked, f.AckedPackets, f.InFlight, f.DeliveryRate = steadyPipe/10, 10, steadyPipe*9/10, steadyPipe.Over(testRTT)
}

func TestBBRDoesNotTakeALateProcessForAFasterPath(t *testing.T) {
	for spec, model := range map[string]func(Controller) *bbr{
		"bbr:version=1": func(c Controller) *bbr { return &c.(*bbr1).bbr },
		"bbr:version=3": func(c Controller) *bbr { return &c.(*bbr3).bbr },
	} {
		b := newBench(t, spec)
		b.rounds(20, steadily)
		want := model(b.Controller).maxBW.best
		// One acknowledgement is read late, which shortens the sample that begins with it.
		const late = testRTT / 20
		b.round(func(f *Feedback) {
			steadily(f)
			if f.NewRound {
				f.Now = f.Now.Add(late)
			}
		})
		b.round(func(f *Feedback) {
			steadily(f)
			if f.NewRound {
				f.AckedSent, f.RTT = f.AckedSent.Add(late), testRTT-late
				f.DeliveryRate = steadyPipe.Over(testRTT - late)
			}
		})
		if got := model(b.Controller).maxBW.best; got != want {
			t.Errorf("%s: the estimate went from %v to %v", spec, want, got)
		}
	}
}

func TestBBR3CutsItsWindowOnMarksAndNeverUndoesThat(t *testing.T) {
	b := newBench(t, "bbr")
	before := b.rounds(20, steadily)
	marked := func(f *Feedback) {
		steadily(f)
		f.ECN.CE = f.AckedPackets
	}
	cut := b.rounds(4, marked)
	b.OnFalseAlarm()
	if after := b.Limits().Window; cut > before/2 || after > cut {
		t.Errorf("the window went from %v to %v, and to %v after a false alarm", before, cut, after)
	}
}

func TestBBR1ConservesPacketsInRecovery(t *testing.T) {
	b := newBench(t, "bbr:version=1")
	before := b.rounds(20, steadily)
	during := b.rounds(1, func(f *Feedback) {
		steadily(f)
		losing(f)
	})
	if after := b.rounds(2, steadily); during != 100*testPacket || after < before*9/10 {
		t.Errorf("the window went from %v to %v, and back to %v", before, during, after)
	}
}

func TestMaxFilterForgetsOldTicks(t *testing.T) {
	var m maxFilter[unit.Bytes]
	for _, step := range []struct {
		now          int
		sample, want unit.Bytes
	}{{0, 5, 5}, {0, 9, 9}, {1, 7, 9}, {2, 1, 9}, {3, 2, 7}, {4, 1, 2}, {100, 1, 1}} {
		m.update(step.sample, step.now, 3)
		if m.best != step.want {
			t.Errorf("%+v: got %d", step, m.best)
		}
	}
}

func TestSendHistoryRecallsAFlightAndStaysShort(t *testing.T) {
	var h sendHistory
	h.begin(0)
	const gap = 10 * time.Millisecond
	var now unit.Time
	for range 1000 {
		now = now.Add(gap)
		f := Feedback{Now: now, Acked: 900, Lost: 100, AckedSent: now.Add(-testRTT), InFlight: 9000, RTT: testRTT, SmoothedRTT: testRTT}
		h.record(rateSample{Feedback: &f, newlyLost: f.Lost, priorInFlight: 10_000})
	}
	want := flight{txInFlight: 9500, delivered: 9000, lost: 1000, ackElapsed: testRTT, networkElapsed: testRTT}
	if got := h.since(now.Add(-testRTT + gap/2)); got != want || h.log.Len() > 25 {
		t.Errorf("got %+v from a log of %d, want %+v", got, h.log.Len(), want)
	}
}
