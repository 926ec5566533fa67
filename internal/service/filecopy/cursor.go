package filecopy

import (
	"path"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/internal/service/filecopy/disk"
)

// A dir names a directory without holding it open: a window can span more
// directories than a process may have descriptors.
type dir struct {
	parent *dir   // nil at the top
	name   string // at the top, the path that the user gave
	path   string // from the top of the copy
	depth  int

	excluded bool
}

func (d *dir) child(name string) *dir {
	return &dir{parent: d, name: name, path: d.join(name), depth: d.depth + 1}
}

func (d *dir) join(name string) string {
	if d.path == "" {
		return name
	}
	return d.path + "/" + name
}

// shown returns the path by which the user knows a name in d.
func (d *dir) shown(name string) string {
	for ; d.parent != nil; d = d.parent {
		name = path.Join(d.name, name)
	}
	return path.Join(d.name, name)
}

// cursorReach is how many directories a cursor holds open, however deep it is.
const cursorReach = 6

// A cursor holds open the last directory asked for, and the nearest above it.
// Stages work in the order of the walk, so it seldom has to move.
type cursor struct {
	top   func(path string) (disk.File, error)
	dirs  []*dir
	files []disk.File
}

// open returns a descriptor that is valid until the next call.
func (c *cursor) open(d *dir) (disk.File, error) {
	if d.depth < len(c.dirs) && c.dirs[d.depth] == d && c.files[d.depth] != disk.None {
		return c.files[d.depth], nil
	}
	f, err := c.openAnew(d)
	if err != nil {
		return disk.None, err
	}
	c.closeFrom(d.depth)
	c.dirs, c.files = append(c.dirs, d), append(c.files, f)
	if far := d.depth - cursorReach; far >= 0 {
		c.files[far].Close()
		c.files[far] = disk.None
	}
	return f, nil
}

func (c *cursor) openAnew(d *dir) (disk.File, error) {
	if d.parent == nil {
		return c.top(d.name)
	}
	parent, err := c.open(d.parent)
	if err != nil {
		return disk.None, err
	}
	return parent.Handle(d.name, unix.O_DIRECTORY)
}

func (c *cursor) closeFrom(depth int) {
	for _, f := range c.files[depth:] {
		f.Close()
	}
	c.dirs, c.files = c.dirs[:depth], c.files[:depth]
}

func (c *cursor) close() { c.closeFrom(0) }
