package builtin

import (
	"fmt"
	"time"
)

// tolerances say what share of packets may be delivered how late. They are
// shares, so that a hiccup does not condemn a long run.
var tolerances = [...]struct {
	late  time.Duration
	share float64
}{
	{5 * time.Millisecond, 0.01},
	{500 * time.Microsecond, 0.05},
}

const (
	// fewPackets are too few to judge by, whatever share they make.
	fewPackets = 20
	// hopeless is a lag at which late packets may never come out to be counted.
	hopeless = time.Second
)

// lateness counts the packets delivered, and those beyond each tolerance.
type lateness struct {
	packets int64
	beyond  [len(tolerances)]int64
	worst   time.Duration
}

func (l *lateness) add(late time.Duration) {
	l.packets++
	l.worst = max(l.worst, late)
	for i, t := range tolerances {
		if late > t.late {
			l.beyond[i]++
		}
	}
}

// health is how well the shaper has kept to the scenario.
type health struct {
	lateness
	behind  time.Duration // the model's clock, at present
	dropped int64         // at the devices
	unheld  int64         // for want of memory
}

func (h health) doubts() []string {
	var doubts []string
	if how := h.fellBehind(); how != "" {
		doubts = append(doubts, "the built-in shaper fell behind ("+how+"): lower the rate, or stop other work on this machine")
	}
	if h.dropped > 0 {
		doubts = append(doubts, fmt.Sprintf("the built-in shaper's devices dropped at least %d packets that the scenario did not: send less, or stop other work on this machine", h.dropped))
	}
	if h.unheld > 0 {
		doubts = append(doubts, fmt.Sprintf("the built-in shaper dropped %d packets because it already held %v: shorten the buffers or the delays", h.unheld, maxHeld))
	}
	return doubts
}

func (h health) fellBehind() (how string) {
	if h.behind > hopeless {
		return fmt.Sprintf("it is %v late", h.behind.Round(time.Millisecond))
	}
	for i, t := range tolerances {
		if share := float64(h.beyond[i]) / float64(h.packets); h.beyond[i] > fewPackets && share > t.share {
			return fmt.Sprintf("%.1f%% of packets were over %v late, the worst by %v", 100*share, t.late, h.worst.Round(100*time.Microsecond))
		}
	}
	return ""
}
