package testrig

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"strings"
)

// A Tree describes each name under a directory by its type, mode, time and content.
type Tree map[string]string

// Snapshot reads a tree. It leaves out names that vanish meanwhile.
func Snapshot(root string) (Tree, error) {
	tree, dir := Tree{}, os.DirFS(root)
	return tree, fs.WalkDir(dir, ".", func(name string, d fs.DirEntry, err error) error {
		if err == nil {
			tree[name], err = describe(dir, name, d)
		}
		if errors.Is(err, fs.ErrNotExist) {
			delete(tree, name)
			return nil
		}
		return err
	})
}

func describe(dir fs.FS, name string, d fs.DirEntry) (string, error) {
	info, err := d.Info()
	if err != nil {
		return "", err
	}
	state := fmt.Sprint(info.Mode(), " ", info.ModTime().UnixNano())
	switch {
	case d.Type().IsRegular():
		data, err := fs.ReadFile(dir, name)
		return fmt.Sprintf("%s %d bytes, CRC %x", state, len(data), crc32.ChecksumIEEE(data)), err
	case d.Type() == fs.ModeSymlink:
		target, err := fs.ReadLink(dir, name)
		return "link to " + target, err
	}
	return state, nil
}

// CheckUnfinished judges what a copy of want over older has left, whenever it
// was stopped: each final name must have its older file or the whole new one.
// It returns how many partial files there are.
func (got Tree) CheckUnfinished(want, older Tree) (partials int, err error) {
	for name := range older {
		if got[name] == "" {
			return 0, fmt.Errorf("%s is gone", name)
		}
	}
	for name, state := range got {
		switch {
		case strings.HasSuffix(name, ".part"):
			partials++
		case state[0] != 'd' && state != want[name] && state != older[name]:
			return 0, fmt.Errorf("%s is %q: neither %q nor %q", name, state, want[name], older[name])
		}
	}
	return partials, nil
}
