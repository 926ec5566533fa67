package main

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/weir/weir/internal/host/systemd"
)

// settleTime is what aborted transfers are given, past the grace, to save their files.
const settleTime = 10 * time.Second

// errInterrupted is the cause of a context that a signal has cancelled.
var errInterrupted = errors.New("interrupted")

// interruptible returns a context that the first signal cancels, so that
// commands can clean up. A second signal ends the process at once.
func interruptible() context.Context {
	signals := make(chan os.Signal, 4)
	signal.Notify(signals, syscall.SIGINT, syscall.SIGTERM, markerSignal)
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signal.Notify(signals, syscall.SIGHUP)
	}
	ctx, cancel := context.WithCancelCause(context.Background())
	go func() {
		for <-signals == markerSignal {
			select {
			case markerSeen <- struct{}{}:
			default:
			}
		}
		signal.Stop(signals)
		cancel(errInterrupted)
	}()
	return ctx
}

// markerSignal is a real-time signal, so it is delivered after any ordinary one that is pending.
const markerSignal = syscall.Signal(40)

var markerSeen = make(chan struct{}, 1)

// groupSignalTime is ample for a signal that has reached one process of a pipeline to reach the rest.
const groupSignalTime = 100 * time.Millisecond

// awaitInterrupt returns the cause of ctx, once any signal that is on its way has
// had its effect. Ctrl-C goes to a whole pipeline, and a writer that it kills
// closes its pipe just as one does that has finished.
func awaitInterrupt(ctx context.Context) error {
	select {
	case <-time.After(groupSignalTime):
	case <-ctx.Done():
		return context.Cause(ctx)
	}
	// On a busy host, time alone does not show that the signal was handled.
	if syscall.Kill(os.Getpid(), markerSignal) == nil {
		select {
		case <-markerSeen:
		case <-time.After(time.Second): // another caller has taken the marker
		case <-ctx.Done():
		}
	}
	return context.Cause(ctx)
}

// takeOver gives a signal another meaning than the one that [interruptible] gave it.
func takeOver(sig os.Signal, to chan<- os.Signal) {
	signal.Reset(sig)
	signal.Notify(to, sig)
}

// drain waits for the transfers under way, the end of the grace, or another signal.
func drain(ctx context.Context, log *slog.Logger, drained <-chan struct{}, grace time.Duration, again <-chan os.Signal) {
	notified(log, systemd.Stopping(grace+settleTime))
	log.Info("stopping", "grace_seconds", grace.Seconds())
	select {
	case <-drained:
	case <-time.After(grace):
	case <-again:
	case <-ctx.Done():
	}
}

func notified(log *slog.Logger, err error) {
	if err != nil {
		log.Warn("cannot notify systemd", "error", err)
	}
}
