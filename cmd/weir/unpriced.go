package main

import (
	"log/slog"
	"sync"
	"time"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/internal/output/progress"
	"github.com/weir/weir/internal/service/client"
	"github.com/weir/weir/internal/service/daemon"
)

// unpricedWarning tells the user, once, that a price controller has no prices.
type unpricedWarning struct {
	log  *slog.Logger
	once sync.Once

	poller progress.Poller
	poll   func()
}

func (w *unpricedWarning) check(mode string) {
	if mode == cc.ModeUnpriced {
		w.once.Do(func() { w.log.Warn(daemon.Unpriced) })
	}
}

// watch checks this end of a transfer until stop.
func (w *unpricedWarning) watch(t *client.Transfer) {
	w.poll = func() { w.check(t.Stats().Mode) }
	w.poller.Start(time.Second, w.poll)
}

// stop checks once more, for a transfer that ended between polls.
func (w *unpricedWarning) stop() {
	w.poller.Stop()
	if w.poll != nil {
		w.poll()
	}
}
