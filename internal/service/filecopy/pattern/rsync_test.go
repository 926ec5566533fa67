package pattern

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/weir/weir/internal/testing/testenv"
)

func TestFilterAgreesWithRsync(t *testing.T) {
	program := testenv.NeedProgram(t, "rsync")
	const perTree = 8
	var telling atomic.Int64
	for seed := range *seeds {
		d := newDice(seed)
		paths := d.tree()
		dir := plant(t, paths...)
		var runs sync.WaitGroup // at once, as rsync spends most of so short a run asleep
		for range perTree {
			patterns := d.excludes(paths)
			runs.Go(func() {
				want, err := keptByRsync(t.Context(), program, dir, patterns)
				if got := kept(NewFilter(raw(patterns...)), paths); err != nil || !slices.Equal(got, want) {
					t.Errorf("seed %d, %q:\n got %q\nwant %q, %v", seed, patterns, got, want, err)
				}
				if 0 < len(want) && len(want) < len(paths) {
					telling.Add(1)
				}
			})
		}
		runs.Wait()
		must(t, os.RemoveAll(dir))
	}
	cases := *seeds * perTree
	t.Logf("%d of %d cases excluded some names and kept others", telling.Load(), cases)
	if int(telling.Load()) < cases/3 {
		t.Error("that is too few to prove much")
	}
}

// plant makes a tree of empty files, and of directories for paths that end in a slash.
func plant(t *testing.T, paths ...string) string {
	dir := t.TempDir()
	for _, p := range paths {
		must(t, os.MkdirAll(path.Dir(dir+"/"+p), 0o700))
		if !strings.HasSuffix(p, "/") {
			must(t, os.WriteFile(dir+"/"+p, nil, 0o600))
		}
	}
	return dir
}

// kept returns, sorted, the paths that a walk with f would send.
func kept(f Filter, paths []string) (sent []string) {
	for _, p := range paths {
		bare, isDir := strings.CutSuffix(p, "/")
		parent, _ := path.Split(bare)
		if (parent == "" || slices.Contains(sent, parent)) && !f.Excludes(bare, isDir) {
			sent = append(sent, p)
		}
	}
	slices.Sort(sent)
	return sent
}

var rsyncEscape = regexp.MustCompile(`\\#[0-7]{3}`)

func keptByRsync(ctx context.Context, program, dir string, patterns []string) (sent []string, err error) {
	cmd := exec.CommandContext(ctx, program, "--recursive", "--dry-run", "--out-format=%n", dir+"/", dir+".copy/")
	for _, pattern := range patterns {
		cmd.Args = append(cmd.Args, "--exclude="+pattern)
	}
	cmd.Env = []string{"LC_ALL=C"}
	out, err := cmd.CombinedOutput()
	if err != nil {
		return nil, fmt.Errorf("%w: %s", err, out)
	}
	for line := range strings.Lines(string(out)) {
		name := rsyncEscape.ReplaceAllStringFunc(strings.TrimSuffix(line, "\n"), func(escape string) string {
			b, _ := strconv.ParseUint(escape[len(`\#`):], 8, 8)
			return string([]byte{byte(b)})
		})
		if name != "./" && !strings.HasPrefix(name, "created directory ") {
			sent = append(sent, name)
		}
	}
	slices.Sort(sent)
	return sent, nil
}
