package lifecycle

import (
	"log/slog"
	"os"
	"syscall"
	"testing"
	"time"
)

func TestWhatEndsADrain(t *testing.T) {
	t.Setenv("NOTIFY_SOCKET", "")
	for _, ending := range []string{"work done", "grace over", "second signal"} {
		t.Run(ending, func(t *testing.T) {
			terminate, reload := make(chan os.Signal), make(chan os.Signal)
			drained, returned := make(chan struct{}), make(chan struct{})
			grace, reloads := time.Hour, 0
			if ending == "grace over" {
				grace = 0
			}
			s := Service{
				Log:    slog.New(slog.DiscardHandler),
				Drain:  func() (<-chan struct{}, time.Duration) { return drained, grace },
				Reload: func() { reloads++ },
			}
			go func() {
				defer close(returned)
				s.obey(t.Context(), terminate, reload)
			}()
			terminate <- syscall.SIGTERM
			switch ending {
			case "work done":
				reload <- syscall.SIGHUP
				close(drained)
			case "second signal":
				terminate <- syscall.SIGTERM
			}
			<-returned
			if ending == "work done" && reloads != 1 {
				t.Errorf("%d reloads while draining, want 1", reloads)
			}
		})
	}
}
