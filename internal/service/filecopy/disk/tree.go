package disk

import (
	"cmp"
	"context"
	"errors"
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	workingDir  File = unix.AT_FDCWD
	passThrough      = unix.O_PATH | unix.O_DIRECTORY

	maxLinks = 40 // as in the kernel
	// maxSteps bounds the work of one path, in which each ".." starts again from the top.
	maxSteps = 1 << 14
)

// ErrOutside is the error for a path that leaves its [Tree].
var ErrOutside = errors.New("outside the served directory")

// A Tree resolves the paths that a user gave, and follows the links in them.
// The zero Tree is the whole file system. A Tree holds nothing open.
type Tree struct{ dir, sub string }

// Beneath returns the tree of sub, which is a path within dir and may be empty.
// No path or link leads out of it. Unlike an [os.Root], it can pass through
// directories that may not be listed.
func Beneath(dir, sub string) Tree { return Tree{dir, sub} }

// Confined reports whether t is less than the whole file system.
func (t Tree) Confined() bool { return t != Tree{} }

// Open opens a path that exists.
func (t Tree) Open(ctx context.Context, name string, flags int) (File, error) {
	return outlastLease(ctx, func() (File, error) { return t.open(name, flags) })
}

func (t Tree) open(name string, flags int) (File, error) {
	if !t.Confined() {
		return workingDir.open(cmp.Or(name, "."), flags, 0)
	}
	dir, name, err := t.locateBeneath(name)
	if err != nil {
		return None, err
	}
	defer dir.Close()
	return dir.open(name, flags|unix.O_NOFOLLOW, 0)
}

// OpenDir opens a directory, which it need not be allowed to list.
func (t Tree) OpenDir(name string) (File, error) {
	dir, err := t.open(name, unix.O_RDONLY|unix.O_DIRECTORY)
	if errors.Is(err, unix.EACCES) {
		return t.open(name, passThrough)
	}
	return dir, err
}

// Stat describes what a path leads to.
func (t Tree) Stat(name string) (Stat, error) {
	f, err := t.open(name, unix.O_PATH)
	if err != nil {
		return Stat{}, err
	}
	defer f.Close()
	return f.Stat()
}

// IsDir reports whether a path leads to a directory. It fails if the path does
// not exist, but not for a link that leads nowhere.
func (t Tree) IsDir(name string) (bool, error) {
	st, err := t.Stat(name)
	if parent, last := path.Split(name); errors.Is(err, unix.ENOENT) && last != "" {
		if dir, err := t.open(parent, passThrough); err == nil {
			defer dir.Close()
			_, err = dir.StatAt(last)
			return false, err
		}
	}
	return st.Is(unix.S_IFDIR), err
}

// Names is [File.Names] for a path.
func (t Tree) Names(name string, each func(name string) bool) error {
	dir, err := t.open(name, unix.O_RDONLY|unix.O_DIRECTORY)
	if err != nil {
		return err
	}
	defer dir.Close()
	return dir.Names(each)
}

// Locate follows a path to its end, which need not exist. It returns the
// directory there, which the caller must close, and a name in it that is no link.
func (t Tree) Locate(name string) (dir File, last string, err error) {
	locate := locateAnywhere
	if t.Confined() {
		locate = t.locateBeneath
	}
	found, last, err := locate(name)
	if err != nil {
		return None, "", err
	}
	defer found.Close()
	dir, err = found.Handle(".", unix.O_DIRECTORY)
	return dir, last, err
}

func locateAnywhere(name string) (File, string, error) {
	for range maxLinks {
		parent, last := path.Split(name)
		dir, err := workingDir.open(cmp.Or(parent, "."), passThrough, 0)
		if err != nil {
			return None, "", err
		}
		target, err := dir.Readlink(last)
		if err != nil {
			return dir, cmp.Or(last, "."), nil
		}
		dir.Close()
		name = target
		if !path.IsAbs(target) {
			name = parent + target // not cleaned, since parent may have links of its own
		}
	}
	return None, "", unix.ELOOP
}

func (t Tree) locateBeneath(name string) (File, string, error) {
	root, err := workingDir.open(t.dir, passThrough, 0)
	if err == nil && t.sub != "" {
		outer := root
		root, _, err = descend(outer, t.sub+"/")
		outer.Close()
	}
	if err != nil {
		return None, "", err
	}
	defer root.Close()
	return descend(root, name)
}

// descend follows a path from root, one name at a time. The kernel is never
// asked to follow a link or "..", so nothing that changes meanwhile can lead it out.
func descend(root File, name string) (_ File, last string, err error) {
	if path.IsAbs(name) {
		return None, "", ErrOutside
	}
	d := descent{root: root, ahead: strings.Split(name, "/")}
	d.dir, err = root.Dup(0)
	for steps := 0; err == nil && last == ""; steps++ {
		if steps == maxSteps {
			err = unix.ENAMETOOLONG
		} else {
			last, err = d.step()
		}
	}
	if err != nil {
		d.dir.Close()
		return None, "", err
	}
	return d.dir, last, nil
}

type descent struct {
	root, dir     File
	behind, ahead []string // the names from root to dir, and those still to follow
	links         int
}

// step takes the next name, and returns the last one once it is there.
func (d *descent) step() (last string, err error) {
	if len(d.ahead) == 0 {
		return ".", nil
	}
	name := d.ahead[0]
	d.ahead = d.ahead[1:]
	switch {
	case name == "", name == ".":
		return "", nil
	case name == ".." && len(d.behind) == 0:
		return "", ErrOutside
	case name == "..":
		d.behind, d.ahead = nil, slices.Concat(d.behind[:len(d.behind)-1], d.ahead)
		return "", d.moveTo(d.root.Dup(0))
	}
	if target, err := d.dir.Readlink(name); err == nil {
		return "", d.follow(target)
	}
	if len(d.ahead) == 0 {
		return name, nil
	}
	d.behind = append(d.behind, name)
	return "", d.moveTo(d.dir.open(name, passThrough|unix.O_NOFOLLOW, 0))
}

func (d *descent) follow(target string) error {
	d.links++
	switch {
	case d.links > maxLinks:
		return unix.ELOOP
	case path.IsAbs(target):
		return ErrOutside
	}
	d.ahead = append(strings.Split(target, "/"), d.ahead...)
	return nil
}

func (d *descent) moveTo(dir File, err error) error {
	if err == nil {
		d.dir.Close()
		d.dir = dir
	}
	return err
}
