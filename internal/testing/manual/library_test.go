package manual

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/weir/weir/internal/testing/testenv"
)

// Each Go block on the page is a program, and the text block after it is what it prints.
func TestLibraryProgramsPrintWhatThePageShows(t *testing.T) {
	t.Parallel()
	testenv.NeedProgram(t, "go")
	page := readMarkdown(t, "docs/library.md")
	programs, outputs := page.blocks("go"), page.blocks("text")
	if len(programs) == 0 || len(programs) != len(outputs) {
		t.Fatalf("found %d programs and %d outputs", len(programs), len(outputs))
	}
	for i, program := range programs {
		// A file outside the checkout can import only the public packages.
		source := filepath.Join(t.TempDir(), "main.go")
		if err := os.WriteFile(source, []byte(program), 0o644); err != nil {
			t.Fatal(err)
		}
		var stderr strings.Builder
		cmd := exec.CommandContext(t.Context(), "go", "run", source)
		cmd.Env, cmd.Stderr = append(os.Environ(), "CGO_ENABLED=0"), &stderr
		if got, err := cmd.Output(); err != nil || string(got) != outputs[i] {
			t.Errorf("program %d printed %q, want %q: %v\n%s", i+1, got, outputs[i], err, &stderr)
		}
	}
}
