package filecopy

import (
	"cmp"
	"context"
	"errors"
	"os"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/internal/service/filecopy/disk"
	"github.com/weir/weir/internal/service/proto"
)

// Some files can be written but not replaced: a mount point, a file in a
// directory that may not be changed, or one that must stay another user's. The
// new content is then received and verified elsewhere, and only then copied in.

// openOld opens the regular file that has a name, to write to it.
func (r *receiver) openOld(parent disk.File, name string) (disk.File, error) {
	st, err := parent.StatAt(name)
	if err != nil || !st.Is(unix.S_IFREG) {
		return disk.None, cmp.Or(err, errNotRegular)
	}
	// With O_CREAT, the kernel refuses a file that was planted in a directory like /tmp.
	return parent.Open(context.WithoutCancel(r.ctx), name, unix.O_WRONLY|unix.O_CREAT, ownerReadWrite)
}

func (r *receiver) canOverwrite(parent disk.File, name string) bool {
	f, err := r.openOld(parent, name)
	f.Close()
	return err == nil
}

// stage returns a partial file with no name, for when there can be none beside the final one.
func stage(ctx context.Context) (*partial, error) {
	where, name := cmp.Or(os.Getenv("TMPDIR"), "/var/tmp"), disk.ScratchName()
	p := &partial{File: disk.None, inPlace: true}
	dir, err := disk.Tree{}.OpenDir(where)
	if err == nil {
		defer dir.Close()
		p.File, err = dir.Open(ctx, name, unix.O_RDWR|unix.O_CREAT|unix.O_EXCL, ownerReadWrite)
	}
	if err == nil {
		p.stat, err = p.Stat()
		err = cmp.Or(dir.Remove(name), err)
	}
	if err != nil {
		p.Close()
		return nil, proto.Failf(proto.Denied, "its directory is not writable, and nor is %s (%v): set TMPDIR to one that is", where, err)
	}
	return p, nil
}

// overwrite copies j's partial file into the old file, and syncs that.
func (r *receiver) overwrite(parent disk.File, j *job) error {
	f, err := r.openOld(parent, j.name)
	if err != nil {
		return err
	}
	defer f.Close()
	// The partial file's lock does not keep out a copy whose own has another name.
	for errors.Is(f.TryLock(), unix.EWOULDBLOCK) {
		if err := disk.Pause(r.ctx, lockPoll); err != nil {
			return err
		}
	}
	p := j.partial
	st, err := p.Stat()
	if err != nil {
		return err
	}
	sparse := st.Blocks*512 < j.size
	if !sparse && j.size > 0 {
		// This can fail for want of room while the old content is still whole.
		if err := f.Reserve(j.size); errors.Is(err, unix.ENOSPC) || errors.Is(err, unix.EDQUOT) {
			return err
		}
	}
	if err = r.copyInto(f, j, sparse); err == nil {
		return nil
	}
	remedy := "must be copied again"
	if p.temp != "" {
		remedy, p.temp = "its new content is kept beside it as "+p.temp, ""
	}
	return proto.Failf(proto.FileError, "%v, while it was being written in place: it is incomplete, and %s", err, remedy)
}

// copyInto goes on to the end even if the copy is interrupted.
func (r *receiver) copyInto(f disk.File, j *job, sparse bool) error {
	if err := r.touchUp(f, j, r.imposesMode(j)); err != nil { // before a private file's content is there
		return err
	}
	var out sink = filled((&partial{File: f}).data)
	if sparse {
		if err := f.Truncate(0); err != nil {
			return err
		}
		out = &partial{File: f}
	}
	if err := newScanner(context.WithoutCancel(r.ctx)).scan(j.partial.File, 0, j.size, out); err != nil {
		return err
	}
	return cmp.Or(f.Truncate(j.size), r.touchUp(f, j, false), f.Sync())
}
