//go:build compat

package release

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/weir/weir/cc/unit"
)

// A way is how the far end is reached.
type way string

const (
	byDaemon way = "daemon"
	bySSH    way = "ssh"
)

// A direction is which end sends.
type direction string

const (
	push direction = "push"
	pull direction = "pull"
)

var (
	bothWays       = []way{byDaemon, bySSH}
	bothDirections = []direction{push, pull}
)

// dirs are the directories that a copy is between.
type dirs struct{ from, to string }

func newDirs(t *testing.T) dirs { return dirs{t.TempDir(), t.TempDir()} }

// A route copies between two directories, one of them at the far end.
type route struct {
	*site
	dirs
	direction direction
	flags     []string
	// The prefixes that name those directories on a command line.
	source, target string
}

func newRoute(t *testing.T, p pair, w way, d direction, between dirs) *route {
	t.Helper()
	r := &route{site: newSite(t, p), dirs: between, direction: d, source: between.from + "/", target: between.to + "/"}
	far := &r.target
	if d == pull {
		far = &r.source
	}
	switch w {
	case byDaemon:
		r.serve(*far)
		*far = daemonURL + "/"
	case bySSH:
		r.flags = []string{"-e", r.serveSSH().Command()}
		*far = loopback + ":" + *far
	}
	return r
}

// eachRoute runs a test for each of the pairs and directions, by daemon and by ssh.
func eachRoute(t *testing.T, pairs []pair, directions []direction, test func(*testing.T, *route)) {
	for _, p := range pairs {
		for _, w := range bothWays {
			for _, d := range directions {
				t.Run(fmt.Sprintf("%v/%s/%s", p, w, d), func(t *testing.T) {
					t.Parallel()
					test(t, newRoute(t, p, w, d, newDirs(t)))
				})
			}
		}
	}
}

func (r *route) cp(stdin io.Reader, args ...string) process {
	r.t.Helper()
	return r.start(r.near, stdin, slices.Concat([]string{"cp"}, r.flags, args)...)
}

// A summary is the last line of `cp --json`.
type summary struct {
	counts
	Traffic unit.Bytes `json:"traffic_bytes"`
}

type counts struct {
	Copied    int `json:"files"`
	Unchanged int `json:"unchanged_files"`
}

// copyTree copies the directory "tree", which must succeed.
func (r *route) copyTree(flags ...string) (s summary) {
	r.t.Helper()
	p := r.cp(nil, append(flags, "-r", "--json", r.source+"tree", r.target)...).exits(0)
	// A copy that fell back on the ssh channel would hide a transport that is broken.
	if said := p.Stderr.String(); strings.Contains(said, "over the ssh channel") {
		r.t.Errorf("stderr has %q", said)
	}
	lines := strings.Split(strings.TrimSpace(p.Stdout.String()), "\n")
	must(r.t, json.Unmarshal([]byte(lines[len(lines)-1]), &s))
	return s
}

// write makes a file at the source, with its parents, and returns its path.
func (d dirs) write(t *testing.T, name string, data []byte) string {
	t.Helper()
	path := filepath.Join(d.from, name)
	must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	must(t, os.WriteFile(path, data, 0o644))
	return path
}
