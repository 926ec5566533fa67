package progress

import (
	"fmt"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/service/client"
	"github.com/weir/weir/internal/service/filecopy"
	"github.com/weir/weir/transport/stats"
)

const (
	copyRefresh = 200 * time.Millisecond
	// The rate is over the last rateSpan, so that what a resumed copy skips is soon forgotten.
	rateSpan = 3 * time.Second
)

type sample struct {
	at   time.Time
	done unit.Bytes
}

// ShowCopy follows a transfer until Stop, if standard error is a terminal.
func (l *Line) ShowCopy(t *client.Transfer, sending bool, limit unit.Rate) {
	if !canRedraw() {
		return
	}
	samples := []sample{{at: time.Now()}}
	l.poller.Start(copyRefresh, func() {
		now := t.Progress()
		samples = append(samples, sample{time.Now(), now.Done})
		if time.Since(samples[0].at) > rateSpan {
			samples = samples[1:]
		}
		rate := max(0, now.Done-samples[0].done).Over(time.Since(samples[0].at))
		// Only a sender knows that it is capped. The cap counts headers, which the rate does not.
		capped := t.Stats().LimitedBy == stats.RateCap || limit > 0 && rate > limit*8/10
		if t.Queued() {
			l.draw("the daemon is busy: waiting for a turn")
		} else {
			l.draw(copyText(now, rate, bottleneck(now, sending, capped)))
		}
	})
}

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

func copyText(p filecopy.Progress, rate unit.Rate, limit string) string {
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
