package pacing

import (
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
)

func TestLateTimersDoNotLowerTheRate(t *testing.T) {
	for _, rate := range []unit.Rate{unit.Mbit, 100 * unit.Mbit, 10 * unit.Gbit} {
		var p Pacer
		var now unit.Time
		var sent unit.Bytes
		p.SetRate(now, rate, 1000)
		for ; now < unit.Time(10*time.Second); now = p.Next().Add(2 * time.Millisecond) {
			for p.Next() <= now {
				p.OnSend(now, p.Burst())
				sent += p.Burst()
			}
		}
		if got := sent.Over(time.Duration(now)); got < 0.999*rate || got > 1.001*rate {
			t.Errorf("sent at %v, not %v", got, rate)
		}
		if p.Burst() < 1000 || p.Burst() > max(1000, min(rate.In(time.Millisecond), 64*unit.KB)) {
			t.Errorf("bursts of %v at %v", p.Burst(), rate)
		}
	}
}

func TestIdleTimeEarnsNoBurst(t *testing.T) {
	var p Pacer
	now := unit.Time(time.Hour)
	p.SetRate(0, 100*unit.Mbit, 1000)
	p.Resume(now)
	p.OnSend(now, p.Burst())
	if p.Next() <= now {
		t.Error("a second burst may follow at once")
	}
}

func TestANewRateAppliesToWhatIsOwed(t *testing.T) {
	var p Pacer
	p.SetRate(0, unit.Kbit, 1000)
	p.OnSend(0, 1000)
	p.SetRate(0, unit.Mbit, 1000)
	if p.Next() != unit.Time(8*time.Millisecond) {
		t.Errorf("the next burst is after %v", time.Duration(p.Next()))
	}
}

func TestBurstsGrowOnlyWhileTheSenderIsAlwaysLate(t *testing.T) {
	const rate, packet = 12 * unit.Mbit, 1500
	var p Pacer
	var now unit.Time
	// run sends for a second, waking so late each time, and returns the rate.
	run := func(late time.Duration) unit.Rate {
		began, sent := now, unit.Bytes(0)
		for now.Sub(began) < time.Second {
			if now < p.Next() {
				now = p.Next().Add(late)
			}
			p.SetRate(now, rate, packet)
			sent += p.Burst()
			p.OnSend(now, p.Burst())
		}
		return sent.Over(now.Sub(began))
	}
	run(20 * time.Millisecond)
	if got := run(20 * time.Millisecond); got < 0.95*rate || p.Burst() < 10*packet {
		t.Errorf("a busy host sent %v in bursts of %v", got, p.Burst())
	}
	run(0)
	now = now.Add(time.Second)
	p.OnSend(now, packet)
	p.SetRate(now, rate, packet)
	if p.Burst() != packet {
		t.Errorf("one stall of an idle host gave bursts of %v", p.Burst())
	}
}
