//go:build ship

package check

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/weir/weir/internal/testing/testenv"
)

const module = "github.com/weir/weir"

// A shell runs programs in a directory, with additions to the environment.
type shell struct {
	t   *testing.T
	dir string
	env []string
}

func inCheckout(t *testing.T) shell {
	dir, err := filepath.Abs("../..")
	if err != nil {
		t.Fatal(err)
	}
	return shell{t: t, dir: dir}
}

func elsewhere(t *testing.T, env ...string) shell { return shell{t, t.TempDir(), env} }

func (s shell) path(name string) string { return filepath.Join(s.dir, name) }

func (s shell) command(program string, args ...string) *exec.Cmd {
	s.t.Helper()
	if !filepath.IsAbs(program) {
		program = testenv.NeedProgram(s.t, program)
	}
	cmd := exec.CommandContext(s.t.Context(), program, args...)
	cmd.Dir, cmd.Env = s.dir, append(os.Environ(), s.env...)
	return cmd
}

// run returns all that a program prints, which must succeed.
func (s shell) run(program string, args ...string) string {
	s.t.Helper()
	out, err := s.command(program, args...).CombinedOutput()
	if err != nil {
		s.t.Fatalf("%s %s: %v\n%s", program, strings.Join(args, " "), err, out)
	}
	return strings.TrimSpace(string(out))
}

func (s shell) read(name string) string {
	s.t.Helper()
	text, err := os.ReadFile(s.path(name))
	if err != nil {
		s.t.Fatal(err)
	}
	return string(text)
}

func (s shell) write(name, text string) {
	s.t.Helper()
	if err := os.WriteFile(s.path(name), []byte(text), 0o644); err != nil {
		s.t.Fatal(err)
	}
}

func wantText(t *testing.T, got, want string) {
	t.Helper()
	if !strings.Contains(got, want) {
		t.Errorf("%q is not in:\n%s", want, got)
	}
}
