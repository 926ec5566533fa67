package habits

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/weir/weir/internal/testing/testenv"
)

// scratch holds the programs and every site. Other users can enter it, as they
// cannot a test's own temporary directory.
var scratch string

func TestMain(m *testing.M) {
	// The tests mostly wait, so more can run than there are cores. The command line still overrides this.
	err := flag.Set("test.parallel", "6")
	if err == nil {
		scratch, err = os.MkdirTemp("", "weir-habits-")
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	defer os.RemoveAll(scratch)
	m.Run()
}

var installation struct {
	sync.Once
	err error
}

// programs returns a directory with weir and testdata/bin, which any user may run.
func programs(t *testing.T) string {
	t.Helper()
	weir, dir := testenv.Weir(t), filepath.Join(scratch, "bin")
	installation.Do(func() { installation.err = install(weir, dir) })
	must(t, installation.err)
	return dir
}

func install(weir, dir string) error {
	scripts, err := filepath.Glob("testdata/bin/*")
	err = errors.Join(err, os.Chmod(scratch, 0o755), os.Mkdir(dir, 0o755), os.Chmod(dir, 0o755))
	for _, script := range scripts {
		err = errors.Join(err, copyProgram(script, filepath.Join(dir, filepath.Base(script))))
	}
	return errors.Join(err, copyProgram(weir, filepath.Join(dir, "weir")))
}

func copyProgram(from, to string) error {
	program, err := os.ReadFile(from)
	if err != nil {
		return err
	}
	return errors.Join(os.WriteFile(to, program, 0o755), os.Chmod(to, 0o755))
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
