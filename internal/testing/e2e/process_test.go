package e2e

import (
	"context"
	"os"
	"os/exec"
	"syscall"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/testing/testenv"
	"github.com/weir/weir/internal/testing/testrig"
)

// patience ends a hang. It is far beyond what a busy machine needs.
const patience = 8 * time.Minute

// process is a run of the weir command.
type process struct{ *testrig.Process }

// start runs weir on h. It is killed when the test ends, and what it wrote is
// logged if the test failed.
func (h host) start(t *testing.T, key string, args ...string) *process {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, testenv.Weir(t), args...)
	cmd.Env = append(os.Environ(), "WEIR_KEY="+key)
	return &process{testrig.Start(t, h.Namespace, cmd)}
}

// run runs weir on h, and requires it to succeed.
func (h host) run(t *testing.T, key string, args ...string) *process {
	t.Helper()
	p := h.start(t, key, args...)
	<-p.Ended
	if p.Err != nil {
		t.Fatalf("weir %s: %v", args[0], p.Err)
	}
	return p
}

// peakMemory ends the process, if need be, and returns the most that it had resident.
func (p *process) peakMemory() unit.Bytes {
	_ = p.Kill() // fails if it has ended already
	<-p.Ended
	return unit.Bytes(p.ProcessState.SysUsage().(*syscall.Rusage).Maxrss) * unit.KiB
}
