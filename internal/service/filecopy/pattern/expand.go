package pattern

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"
	"syscall"

	"github.com/weir/weir/cc/unit"
)

// A Tree is where wildcards are expanded. It is never given "" for a path.
type Tree interface {
	// IsDir follows links, and fails if there is no such path.
	IsDir(path string) (bool, error)
	// Names lists a directory, without "." and "..", until each returns false.
	Names(dir string, each func(name string) bool) error
}

// Expand returns the paths in tree that a shell would find for the patterns, each
// once. A path that exists as written, or that matches nothing, stands for itself.
//
// Unlike a shell it hides no failure: it keeps a path that it cannot examine, so
// that opening it gives the cause. For a directory that cannot be listed to its
// end, it adds the wildcard that was to be matched there: "runs/secret/*" for
// "runs/*/*/out.h5".
//
// It calls charge for the memory that it takes, and stops at the first error from
// it. Giving that memory back is for the caller.
func Expand(ctx context.Context, tree Tree, patterns []string, charge func(unit.Bytes) error) ([]string, error) {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	x := expansion{ctx: ctx, tree: tree, budget: budget{stop: stop, charge: charge}}
	var paths []string
	seen := make(map[string]bool)
	for _, pattern := range patterns {
		found := x.find(pattern)
		if len(found) == 0 {
			found = []match{{path: pattern}}
		}
		for _, m := range found {
			if !seen[m.path] && !x.stopped() {
				x.hold(perResult)
				seen[m.path] = true
				paths = append(paths, m.path)
			}
		}
		if x.stopped() {
			return nil, context.Cause(ctx)
		}
	}
	return paths, nil
}

type expansion struct {
	ctx  context.Context
	tree Tree
	budget
}

type match struct {
	path string
	// unlisted marks the wildcard that stands for a failed listing. Nothing is
	// added to it, so that its parent stays the directory at fault.
	unlisted bool
}

func (x *expansion) stopped() bool { return x.ctx.Err() != nil }

// find expands the directories of pattern, and then its last element in each.
func (x *expansion) find(pattern string) (found []match) {
	if x.stopped() {
		return nil
	}
	if isPlain(pattern) || x.exists(pattern) {
		return []match{{path: pattern}}
	}
	bare := strings.TrimRight(pattern, "/")
	dirs, last := path.Split(bare)
	x.consider(dirs)
	parents := x.find(dirs)
	e, slashes := parseElement(last), pattern[len(bare):]
	for _, parent := range parents {
		switch {
		case x.stopped():
			return nil
		case parent.unlisted:
			found = append(found, parent)
		case e.glob.isLiteral():
			found = append(found, x.lookUp(parent.path, e, slashes)...)
		default:
			found = append(found, x.list(parent.path, e, slashes)...)
		}
	}
	return found
}

// lookUp finds a literal element in dir, as written or else without its escapes.
func (x *expansion) lookUp(dir string, e element, slashes string) []match {
	for _, name := range slices.Compact([]string{e.written, e.glob.suffix}) {
		candidate := dir + name + slashes
		x.consider(candidate)
		if x.mayExist(candidate) {
			x.hold(perPath + len(candidate))
			return []match{{path: candidate}}
		}
	}
	return nil
}

// list finds the names in dir that e matches: only directories, if slashes follow it.
func (x *expansion) list(dir string, e element, slashes string) (found []match) {
	began := false
	err := x.tree.Names(dirName(dir), func(name string) bool {
		began = true
		if e.matches(name) {
			found = append(found, match{path: x.take(dir + name + slashes)})
		}
		return !x.stopped()
	})
	if slashes != "" {
		found = slices.DeleteFunc(found, func(m match) bool { return x.stopped() || !x.mayExist(m.path) })
	}
	slices.SortFunc(found, func(a, b match) int { return cmp.Compare(a.path, b.path) })
	if err == nil || isAbsence(err) && !began {
		return found
	}
	standIn := x.take(dir + e.written)
	if x.exists(standIn) {
		// A file has the wildcard for its name, so opening that would hide the failure.
		x.stop(fmt.Errorf("cannot expand %q: %w", standIn, err))
	}
	return append(found, match{path: standIn, unlisted: true})
}

// take pays for a path that is about to be held.
func (x *expansion) take(path string) string {
	x.consider(path)
	x.hold(perPath + len(path))
	return path
}

func (x *expansion) exists(path string) bool {
	_, err := x.tree.IsDir(path)
	return err == nil
}

// mayExist reports whether path exists, or the tree cannot tell.
func (x *expansion) mayExist(path string) bool {
	isDir, err := x.tree.IsDir(path)
	if err != nil {
		return !isAbsence(err)
	}
	return isDir || !strings.HasSuffix(path, "/")
}

func isAbsence(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
}

// dirName names the directory of a prefix such as "", "/" or "a/b/". Cleaning it
// would be wrong for "link/../".
func dirName(prefix string) string {
	return cmp.Or(strings.TrimRight(prefix, "/"), prefix, ".")
}
