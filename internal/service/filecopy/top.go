package filecopy

import (
	"errors"
	"io"
	"path"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/internal/service/filecopy/disk"
	"github.com/weir/weir/internal/service/proto"
)

// A top is where the sources land.
type top struct {
	dir
	file   disk.File // None if there is no directory: for a stream, or a dry run
	made   bool      // by this copy
	served bool      // it is a daemon's own directory, which is not for clients to alter
	// rename is the name of the only file, if the destination gives it one.
	rename string
	stream *disk.Stream // the pipe or device that takes the only file
}

func (t *top) close() {
	t.file.Close()
	if t.stream != nil {
		t.stream.Close()
	}
}

// openTop finds where the sources land, as rsync does.
func (r *receiver) openTop() (err error) {
	if r.Output != nil {
		if !r.Single {
			return proto.Failf(proto.FileError, "only one file can go to standard output")
		}
		return nil
	}
	namesFile := r.Single && landing(r.Path) != contents
	if r.DryRun && r.Blind != "" {
		if namesFile {
			r.top.rename = landing(r.Path)
		}
		return nil
	}
	st, err := r.Tree.Stat(r.Path)
	switch {
	case err != nil && !errors.Is(err, unix.ENOENT):
		return err
	case st.Is(unix.S_IFDIR):
		root, err := r.Tree.Stat("")
		r.top.served = r.Tree.Confined() && (err != nil || root.Inode() == st.Inode())
	case namesFile && st.Exists() && (!st.Is(unix.S_IFREG) || isDescriptor(r.Path)):
		return r.openStream(st)
	case namesFile:
		return r.openFileTarget(st)
	case st.Exists():
		return unix.ENOTDIR
	case r.DryRun:
		r.foresee(&job{dir: &r.top.dir}, "new directory")
		return nil
	default:
		if err := r.makeTop(); err != nil {
			return err
		}
	}
	r.top.file, err = r.Tree.OpenDir(r.Path)
	return err
}

// topFailure does not let a blind sender tell a file in its path from nothing.
func (r *receiver) topFailure(err error) error {
	if r.Blind != "" && (errors.Is(err, unix.ENOENT) || errors.Is(err, unix.ENOTDIR) || errors.Is(err, unix.ELOOP) || errors.Is(err, errNoParent)) {
		return fileFailure(r.Path, errNoParent)
	}
	return fileFailure(r.top.name, err)
}

// openFileTarget follows the name that the user gave, so that a link stays a link.
func (r *receiver) openFileTarget(seen disk.Stat) (err error) {
	r.top.name, _ = path.Split(r.Path)
	r.top.file, r.top.rename, err = r.Tree.Locate(r.Path)
	switch {
	case err != nil:
		return err
	case r.top.rename == contents:
		return unix.EISDIR
	case disk.IsTemp(r.top.rename):
		return errReserved
	}
	// The kernel has judged the links that led to seen, and Locate's may be newer.
	now, _ := r.top.file.StatAt(r.top.rename)
	if r.top.rename != landing(r.Path) && now.Inode() != seen.Inode() {
		if again, _ := r.Tree.Stat(r.Path); again.Inode() != now.Inode() {
			return errOvertaken
		}
	}
	return nil
}

// openStream has the file written straight into a pipe or a device, since
// renaming over one would destroy it.
func (r *receiver) openStream(st disk.Stat) (err error) {
	isClient := r.Requested != nil
	switch {
	case !st.Is(unix.S_IFREG) && !streamable(r.Tree, st):
		return errNotRegular
	case !isClient && !st.IsNull() && !r.stream.PeerHas(r.ctx, proto.Streams):
		return errOldPeer
	}
	r.top.name, r.top.rename = path.Split(r.Path)
	if r.DryRun {
		r.Output = io.Discard
		return nil
	}
	r.meter.streamed.Store(true)
	if r.top.stream, err = r.Tree.OpenToWrite(r.ctx, r.Path, st); err != nil {
		r.top.name = r.Path
		return err
	}
	r.Output = r.top.stream
	return nil
}

func (r *receiver) makeTop() error {
	parent, name, err := r.Tree.Locate(strings.TrimRight(r.Path, "/"))
	if errors.Is(err, unix.ENOENT) {
		return errNoParent
	} else if err != nil {
		return err
	}
	defer parent.Close()
	switch err := parent.Mkdir(name, 0o777); {
	case err == nil:
		r.top.made = true
	case !errors.Is(err, unix.EEXIST):
		return err
	}
	return parent.SyncDir()
}
