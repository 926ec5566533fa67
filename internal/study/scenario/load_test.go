package scenario

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/weir/weir/cc/unit"
)

// traced writes a scenario, and returns its path and that of the trace it needs.
func traced(t *testing.T) (scenario, trace string) {
	t.Helper()
	dir := t.TempDir()
	scenario = filepath.Join(dir, "s.toml")
	if err := os.WriteFile(scenario, []byte(strings.Replace(sample, `rate = "100Mbit"`, `trace = "up"`, 1)), 0o600); err != nil {
		t.Fatal(err)
	}
	return scenario, filepath.Join(dir, "up")
}

func TestATraceMayBeLargerThanOtherFiles(t *testing.T) {
	scenario, trace := traced(t)
	utf16 := "\xff\xfe#\x00\r\x00" + strings.Repeat("9\x000\x000\x000\x00\r\x00\n\x00", 1_500_000) // 18 MB
	if err := os.WriteFile(trace, []byte(utf16), 0o600); err != nil {
		t.Fatal(err)
	}
	variants, err := Load(t.Context(), scenario)
	if err != nil {
		t.Fatal(err)
	}
	equal(t, "rate", variants[0].Links[0].Forward.Trace.MeanRate(), 2*unit.Gbit)
}

func TestReadingATraceCanBeInterrupted(t *testing.T) {
	scenario, trace := traced(t)
	if err := syscall.Mkfifo(trace, 0o600); err != nil {
		t.Fatal(err)
	}
	interrupted := errors.New("interrupted")
	ctx, cancel := context.WithCancelCause(t.Context())
	go func() {
		pipe, err := os.OpenFile(trace, os.O_WRONLY, 0) // returns once Load has opened it
		if err != nil {
			cancel(err)
			return
		}
		defer pipe.Close()
		cancel(interrupted)
		<-t.Context().Done()
	}()
	if _, err := Load(ctx, scenario); !errors.Is(err, interrupted) {
		t.Errorf("got %v", err)
	}
}
