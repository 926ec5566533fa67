// Package lifecycle starts and stops this process in good order: it turns signals
// into a cancelled context, drains and reloads a service, and keeps systemd informed.
package lifecycle

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"
	"time"
)

// ErrInterrupted is the cause of a context that a signal has cancelled.
var ErrInterrupted = errors.New("interrupted")

// Interruptible returns a context that the first signal cancels, so that
// commands can clean up. A second signal ends the process at once.
func Interruptible() context.Context {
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
		cancel(ErrInterrupted)
	}()
	return ctx
}

// markerSignal is a real-time signal, so it is delivered after any ordinary one that is pending.
const markerSignal = syscall.Signal(40)

var markerSeen = make(chan struct{}, 1)

// groupSignalTime is ample for a signal that has reached one process of a pipeline to reach the rest.
const groupSignalTime = 100 * time.Millisecond

// AwaitInterrupt returns the cause of ctx, once any signal that is on its way has
// had its effect. Ctrl-C goes to a whole pipeline, and a writer that it kills
// closes its pipe just as one does that has finished.
func AwaitInterrupt(ctx context.Context) error {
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
