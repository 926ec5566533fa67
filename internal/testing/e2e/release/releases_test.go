//go:build compat

package release

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/weir/weir/internal/testing/testenv"
)

// releases are the commits that this tree must work with, oldest first.
var releases = []commit{
	first,
}

// first lacks features that later ones state, so some tests are for it alone.
const first commit = "86a2b49540065d306aa5e9642eedb29176094f68"

type commit string

// A version is a weir command.
type version struct{ name, path string }

func thisTree(t *testing.T) version { return version{"tree", testenv.Weir(t)} }

// builds holds the releases' sources and binaries, for all the tests.
var builds string

func TestMain(m *testing.M) {
	var err error
	if builds, err = os.MkdirTemp("", "weir-releases-"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(builds)
	m.Run()
}

// build returns the release's command, and builds it the first time. A test must
// call it before it goes parallel.
func (c commit) build(t *testing.T) version {
	t.Helper()
	v := version{name: string(c[:7]), path: filepath.Join(builds, string(c), "weir")}
	if _, err := os.Stat(v.path); err == nil {
		return v
	}
	const checkout = "../../../.."
	git := testenv.NeedProgram(t, "git")
	if out, err := exec.Command(git, "-C", checkout, "cat-file", "-t", string(c)).CombinedOutput(); err != nil {
		testenv.Skip(t, fmt.Sprintf("needs the commit %s from git's history; try `git fetch --unshallow` (%s)", v.name, bytes.TrimSpace(out)))
	}
	source := filepath.Dir(v.path)
	must(t, os.MkdirAll(source, 0o755))
	for _, args := range [][]string{
		{git, "-C", checkout, "archive", "-o", source + ".tar", string(c)},
		{"tar", "-C", source, "-xf", source + ".tar"},
		{"env", "CGO_ENABLED=0", "go", "build", "-C", source, "-buildvcs=false", "-ldflags", "-s", "-o", v.path, "./cmd/weir"},
	} {
		if out, err := exec.Command(args[0], args[1:]...).CombinedOutput(); err != nil {
			t.Fatalf("%q: %v\n%s", args, err, out)
		}
	}
	return v
}

// A pair is the versions at the two ends. The user runs the near one.
type pair struct{ near, far version }

func (p pair) String() string { return "near=" + p.near.name + ",far=" + p.far.name }

// pairs returns the release in each role, with this tree in the other.
func (c commit) pairs(t *testing.T) []pair {
	t.Helper()
	tree, release := thisTree(t), c.build(t)
	return []pair{{tree, release}, {release, tree}}
}

func allPairs(t *testing.T) (pairs []pair) {
	t.Helper()
	for _, release := range releases {
		pairs = append(pairs, release.pairs(t)...)
	}
	return pairs
}
