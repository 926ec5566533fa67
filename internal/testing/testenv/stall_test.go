package testenv

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"
	"time"
)

// A transcript stands in for a test, and keeps what it is told.
type transcript struct {
	testing.TB
	log, failure string
}

func (*transcript) Helper() {}

func (tr *transcript) Logf(format string, args ...any) { tr.log += fmt.Sprintf(format, args...) }

func (tr *transcript) Fatalf(format string, args ...any) {
	tr.failure = fmt.Sprintf(format, args...)
	runtime.Goexit()
}

// stall stops this whole process for a tenth of a second.
func stall(t *testing.T) {
	if err := exec.Command("sh", "-c", fmt.Sprintf("kill -STOP %d; sleep 0.1; kill -CONT %[1]d", os.Getpid())).Run(); err != nil {
		t.Error(err)
	}
}

func TestRetryIfStalled(t *testing.T) {
	const brief, never = 20 * time.Millisecond, time.Hour
	for _, c := range []struct {
		name             string
		harmful          time.Duration
		stalls, failures int // how many attempts have each, from the first
		attempts         int
		failure          string
	}{
		{name: "a success stands despite a stall", harmful: brief, stalls: 1, attempts: 1},
		{name: "a failure without a stall is final", harmful: never, failures: 1, attempts: 1, failure: "No stall explains"},
		{name: "a short stall is no excuse", harmful: never, stalls: 1, failures: 1, attempts: 1, failure: "No stall explains"},
		{name: "a long stall earns another attempt", harmful: brief, stalls: 2, failures: 2, attempts: 3},
		{name: "attempts are bounded", harmful: brief, stalls: 99, failures: 99, attempts: maxAttempts, failure: "in each of"},
	} {
		t.Run(c.name, func(t *testing.T) {
			var tr transcript
			attempts, ended := 0, make(chan struct{})
			go func() {
				defer close(ended)
				RetryIfStalled(&tr, c.harmful, func() error {
					attempts++
					if attempts <= c.stalls {
						stall(t)
					}
					if attempts <= c.failures {
						return errors.New("spoiled")
					}
					return nil
				})
			}()
			<-ended
			if attempts != c.attempts || strings.Count(tr.log, "stalled for") != attempts-1 {
				t.Errorf("%d attempts, want %d; the log is %q", attempts, c.attempts, tr.log)
			}
			if !strings.Contains(tr.failure, c.failure) || strings.Contains(tr.failure, "spoiled") != (c.failure != "") {
				t.Errorf("the failure is %q, want %q", tr.failure, c.failure)
			}
		})
	}
}
