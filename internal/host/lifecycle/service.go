package lifecycle

import (
	"context"
	"log/slog"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"

	"github.com/weir/weir/internal/host/process"
)

// settleTime is what aborted transfers are given, past the grace, to save their files.
const settleTime = 10 * time.Second

// A Service is a server that SIGTERM drains and SIGHUP may reload.
type Service struct {
	Log *slog.Logger
	// Announce logs that the service is listening. By then its signals are handled.
	Announce func()
	// Serve returns once the service has drained, or its context has ended.
	Serve func(context.Context)
	// Drain refuses new work. It returns a channel that is closed when the work
	// under way is done, and how long to wait for that.
	Drain func() (drained <-chan struct{}, grace time.Duration)
	// Reload reads the settings again. It is never called at the same time as
	// Drain. If it is nil, SIGHUP interrupts the service as it does any command.
	Reload func()
}

// Run serves until ctx is cancelled, or SIGTERM has been obeyed.
func (s Service) Run(ctx context.Context) {
	terminate, reload := make(chan os.Signal, 1), make(chan os.Signal, 1)
	takeOver(syscall.SIGTERM, terminate)
	if s.Reload != nil {
		takeOver(syscall.SIGHUP, reload)
	}
	s.Announce()
	s.warnIfUnheard(notifyReady())

	ctx, stop := context.WithCancel(ctx)
	go process.ReclaimWhenQuiet(ctx)
	var obeying sync.WaitGroup
	obeying.Go(func() {
		defer stop()
		s.obey(ctx, terminate, reload)
	})
	s.Serve(ctx)
	stop()
	obeying.Wait() // so that the log's lines keep their order
	s.Log.Info("stopped")
}

// obey handles signals until ctx ends or a drain is over. A drain is over when
// the work is done, the grace runs out, or a second SIGTERM comes.
func (s Service) obey(ctx context.Context, terminate, reload <-chan os.Signal) {
	var drained <-chan struct{}
	var graceOver <-chan time.Time
	for {
		select {
		case <-reload: // even while draining, since a key may have to be revoked
			s.warnIfUnheard(notifyReloading())
			s.Reload()
			s.warnIfUnheard(notifyReady())
		case <-terminate:
			if graceOver != nil {
				return
			}
			drained, graceOver = s.startDrain()
		case <-drained:
			return
		case <-graceOver:
			return
		case <-ctx.Done():
			return
		}
	}
}

func (s Service) startDrain() (drained <-chan struct{}, graceOver <-chan time.Time) {
	drained, grace := s.Drain()
	s.warnIfUnheard(notifyStopping(grace + settleTime))
	s.Log.Info("stopping", "grace_seconds", grace.Seconds())
	return drained, time.After(grace)
}

func (s Service) warnIfUnheard(err error) {
	if err != nil {
		s.Log.Warn("cannot notify systemd", "error", err)
	}
}

// takeOver gives a signal another meaning than the one that [Interruptible] gave it.
func takeOver(sig os.Signal, to chan<- os.Signal) {
	signal.Reset(sig)
	signal.Notify(to, sig)
}
