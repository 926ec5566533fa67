package testenv

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
)

// Weir returns the path of the weir command, built once for this process.
// `make test` builds it once for all, and names it in WEIR_UNDER_TEST.
func Weir(t testing.TB) string {
	t.Helper()
	if path := os.Getenv("WEIR_UNDER_TEST"); path != "" {
		return path
	}
	NeedProgram(t, "go")
	binary, err := buildWeir()
	if err != nil {
		t.Fatal(err)
	}
	return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), binary.Fd())
}

// buildWeir returns the binary open and unlinked: tests share it, so none of
// them could clean it up.
var buildWeir = sync.OnceValues(func() (*os.File, error) {
	dir, err := os.MkdirTemp("", "weir-build-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "weir")
	cmd := exec.Command("go", "build", "-ldflags", "-s", "-o", path, "github.com/weir/weir/cmd/weir")
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	if out, err := cmd.CombinedOutput(); err != nil {
		return nil, fmt.Errorf("cannot build weir: %w\n%s", err, out)
	}
	return os.Open(path)
})
