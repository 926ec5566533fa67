package main

import (
	"fmt"
	"os"
	"sync"
	"time"

	"golang.org/x/term"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/service/client"
	"github.com/weir/weir/internal/service/filecopy"
	"github.com/weir/weir/transport/stats"
)

const (
	progressRefresh = 200 * time.Millisecond
	// The rate is over the last rateSpan, so that what a resumed copy skips is soon forgotten.
	rateSpan = 3 * time.Second
)

// progress keeps a line up to date on standard error, if that is a terminal. It
// polls the transfer, so the data path does nothing for it.
type progress struct {
	poller poller
	mu     sync.Mutex
	drawn  bool
}

type progressMark struct {
	at   time.Time
	done unit.Bytes
}

func (p *progress) start(t *client.Transfer, sending bool, limit unit.Rate) {
	if !canRedraw() {
		return
	}
	marks := []progressMark{{at: time.Now()}}
	p.poller.start(progressRefresh, func() {
		now := t.Progress()
		if marks = append(marks, progressMark{time.Now(), now.Done}); time.Since(marks[0].at) > rateSpan {
			marks = marks[1:]
		}
		rate := max(0, now.Done-marks[0].done).Over(time.Since(marks[0].at))
		// Only a sender knows that it is capped. The cap counts headers, which the rate does not.
		capped := t.Stats().LimitedBy == stats.RateCap || limit > 0 && rate > limit*8/10
		if t.Queued() {
			p.draw("the daemon is busy: waiting for a turn")
		} else {
			p.draw(progressText(now, rate, bottleneck(now, sending, capped)))
		}
	})
}

func (p *progress) draw(line string) {
	// A line that wrapped could not be erased.
	if width, _, err := term.GetSize(int(os.Stderr.Fd())); err == nil && width > 0 {
		line = line[:min(len(line), width-1)]
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	fmt.Fprint(os.Stderr, eraseLine, line)
	p.drawn = true
}

// interject prints a line that stays.
func (p *progress) interject(line string) { p.replace(line + "\n") }

func (p *progress) stop() {
	p.poller.stop()
	p.replace("")
}

func (p *progress) replace(text string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.drawn {
		text, p.drawn = eraseLine+text, false
	}
	fmt.Fprint(os.Stderr, text)
}

// canRedraw reports whether a line of standard error can be written over.
func canRedraw() bool { return term.IsTerminal(int(os.Stderr.Fd())) && os.Getenv("TERM") != "dumb" }

// bottleneck names what limits a copy. A busy receiver holds up the sender, so it comes first.
func bottleneck(p filecopy.Progress, sending, capped bool) string {
	sender, receiver := "remote ", "local "
	if sending {
		sender, receiver = receiver, sender
	}
	switch {
	case capped:
		return "rate cap"
	case p.Receiver != "":
		return receiver + string(p.Receiver)
	case p.Sender != "":
		return sender + string(p.Sender)
	}
	return "network"
}

func progressText(p filecopy.Progress, rate unit.Rate, limit string) string {
	var settled int64
	for _, n := range p.Outcomes {
		settled += n
	}
	more, left := "", ""
	switch {
	case !p.Listed:
		more = "+"
	case p.Done == p.Size:
		left = "  syncing"
	case rate > 0 && p.Done < p.Size:
		left = "  " + rate.Time(p.Size-p.Done).Round(time.Second).String() + " left"
	}
	return fmt.Sprintf("%v of %v%s  %d/%d%s files  %v%s  limit: %s", p.Done, max(p.Done, p.Size), more, settled, p.Files, more, rate, left, limit)
}
