package filecopy

import (
	"context"
	"errors"
	"io"
	"path"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/internal/service/filecopy/disk"
	"github.com/weir/weir/internal/service/filecopy/pattern"
	"github.com/weir/weir/internal/service/proto"
)

// A Source says what to send.
type Source struct {
	proto.CopyOptions
	Tree  disk.Tree
	Paths []string
	// Wildcards says that no shell has expanded those in Paths.
	Wildcards bool
	// Input, if not nil, is sent as the content of the only path.
	Input io.Reader
	// ConfirmEnd, if not nil, is called when Input or a pipe ends, and fails the
	// file if that may be because its writer was interrupted.
	ConfirmEnd func() error
	Pool       *Pool

	patterns []string // Paths as they were before any wildcards were expanded
}

const (
	// contents is the name of a source whose content, not itself, is copied.
	contents = "."
	// inputName is that of standard input.
	inputName = "-"
)

// landing returns the name that a source has in the destination.
func landing(source string) string {
	if _, name := path.Split(source); name != "" && name != ".." {
		return name
	}
	return contents
}

// Check fails if there is one path and it cannot be sent. Trouble with one of
// several is left to be an [Event], so that it does not stop the rest.
func (src Source) Check(ctx context.Context) error {
	_, err := src.isSingle(ctx)
	return err
}

// isSingle reports whether the source is one file, pipe or device.
func (src Source) isSingle(ctx context.Context) (bool, error) {
	if src.Input != nil || len(src.Paths) != 1 {
		return src.Input != nil, nil
	}
	st, err := src.inspect(ctx, src.Paths[0])
	if err == nil && !st.Is(unix.S_IFDIR) && !st.Is(unix.S_IFREG) && !streamable(src.Tree, st) {
		err = errNotRegular
	}
	if err != nil {
		return false, fileFailure(src.Paths[0], err)
	}
	return !st.Is(unix.S_IFDIR), nil
}

// inspect describes a path that the user gave. It does not open a pipe or a
// device, since whoever is at the other side would notice.
func (src Source) inspect(ctx context.Context, source string) (disk.Stat, error) {
	st, err := src.Tree.Stat(source)
	switch {
	case errors.Is(err, unix.ENOENT) && src.Wildcards:
		return st, src.explainMissing(source)
	case err != nil:
		return st, err
	case disk.IsTemp(landing(source)):
		return st, errReserved
	case st.Is(unix.S_IFDIR) && !src.Recursive:
		return st, proto.Failf(proto.FileError, "is a directory: add -r to copy it")
	case st.Is(unix.S_IFREG), st.Is(unix.S_IFDIR):
		f, err := src.Tree.Open(ctx, source, unix.O_RDONLY)
		f.Close()
		return st, err
	}
	return st, nil
}

// explainMissing tells a wildcard that matched nothing from one whose directory
// could not be listed, and from a match that has gone since.
func (src Source) explainMissing(source string) error {
	for name := source; name != "." && name != "/"; name = path.Dir(name) {
		if !pattern.HasWildcard(path.Base(name)) {
			continue
		}
		err := src.Tree.Names(path.Dir(name), func(string) bool { return true })
		if err != nil && !errors.Is(err, unix.ENOENT) {
			return err
		}
	}
	if _, err := src.Tree.IsDir(source); err != nil && !slices.Contains(src.patterns, source) {
		return errVanished
	}
	return unix.ENOENT
}

// isDescriptor reports whether a path stands for a file that the process was
// given open, as a shell's <(command) does.
func isDescriptor(name string) bool {
	parent, _ := path.Split(name)
	return slices.Contains([]string{"/dev/stdin", "/dev/stdout", "/dev/stderr"}, name) || parent == "/dev/fd/" || parent == "/proc/self/fd/"
}

// streamable reports whether a file that is not regular may be read or written
// as a stream. A device would lead out of a daemon's directory.
func streamable(tree disk.Tree, st disk.Stat) bool {
	return st.Is(unix.S_IFIFO) || st.IsNull() || st.IsDevice() && !tree.Confined()
}

// vanished turns the error of opening a name that was listed a moment ago into
// that of a changed source, if the name is gone or is now another kind of file.
func vanished(err error) error {
	for _, errno := range []unix.Errno{unix.ENOENT, unix.ESTALE, unix.ENOTDIR, unix.ELOOP, unix.ENXIO} {
		if errors.Is(err, errno) {
			return errVanished
		}
	}
	return err
}
