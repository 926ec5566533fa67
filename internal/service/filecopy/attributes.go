package filecopy

import (
	"cmp"
	"errors"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/internal/service/filecopy/disk"
	"github.com/weir/weir/internal/service/proto"
)

const (
	ownerReadWrite disk.Mode = 0o600
	ownerAll       disk.Mode = 0o700
	groupAll       disk.Mode = 0o070
	othersAll      disk.Mode = 0o007
	readByOthers   disk.Mode = 0o044
	// plainMode is what a shell asks for when it redirects to a new file.
	plainMode disk.Mode = 0o666
)

var errLocksOut = proto.Failf(proto.Denied, "belongs to another user, who could not read its replacement: add --no-perms, remove it first, or copy to another name")

// unlessRefused drops the error of an attribute that may not be set, which is no failure.
func unlessRefused(err error) error {
	if disk.Refused(err) {
		return nil
	}
	return err
}

// imposesMode reports whether j gets the source's mode, rather than the destination's own.
func (r *receiver) imposesMode(j *job) bool { return !r.NoPerms && !j.modeless }

// changesMode reports whether j is to have another mode than the file that is there.
func (r *receiver) changesMode(j *job, old disk.Stat) bool {
	return r.imposesMode(j) && old.Perm()&keptModes != j.mode
}

// requestedMode is what a new file asks for, before the umask or a default ACL.
func (j *job) requestedMode() disk.Mode {
	if j.modeless {
		return plainMode
	}
	return j.mode
}

// creationMode keeps a partial file private, unless its final mode is to be the
// kernel's choice. Then nothing need be set later, which would disturb an inherited ACL.
func (r *receiver) creationMode(parent disk.File, j *job) disk.Mode {
	if mode := j.requestedMode(); !r.imposesMode(j) && mode&ownerReadWrite == ownerReadWrite && !predecessor(parent, j).Exists() {
		return mode
	}
	return ownerReadWrite
}

// predecessor returns the file whose owner, group and ACL j inherits, if there is one.
func predecessor(parent disk.File, j *job) disk.Stat {
	if j.fresh {
		return disk.Stat{}
	}
	old, err := parent.StatAt(j.name)
	if err != nil || !old.Is(unix.S_IFREG) {
		return disk.Stat{}
	}
	// Anyone can plant a file in a directory like /tmp, in the hope of being given
	// what replaces it. The kernel's fs.protected_regular has the same rule.
	const public = unix.S_ISVTX | unix.S_IWOTH
	if dir, err := parent.Stat(); err != nil || dir.Mode&public == public && old.Uid != dir.Uid && old.Uid != j.partial.owner() {
		return disk.Stat{}
	}
	return old
}

// dress gives a verified partial file the attributes that it is to have.
func (r *receiver) dress(parent disk.File, j *job) (err error) {
	p, mode := j.partial, j.mode
	old := predecessor(parent, j)
	switch {
	case old.Exists():
		return r.inherit(parent, j, old)
	case r.imposesMode(j):
	case p.createdWith == j.requestedMode():
		return r.touchUp(p.File, j, false)
	default:
		like, err := parent.NewFile(j.requestedMode())
		if err != nil {
			return err
		}
		mode = like.Perm() & keptModes
	}
	return cmp.Or(unlessRefused(p.Chmod(mode)), r.touchUp(p.File, j, false))
}

// inherit makes a replacement as much like the old file as the copy allows.
func (r *receiver) inherit(parent disk.File, j *job, old disk.Stat) error {
	p, mode := j.partial, j.mode
	sameGroup := old.Gid == p.stat.Gid || p.Chown(-1, int(old.Gid)) == nil
	if !r.imposesMode(j) {
		mode = old.Perm() & keptModes
		if !sameGroup { // this group must not gain what was meant for that one
			mode = mode&^groupAll | mode&othersAll<<3
		}
	}
	// A list that names users who are unknown in this namespace is invalid here.
	if err := unlessRefused(p.CopyACL(parent, j.name)); err != nil && !errors.Is(err, unix.EINVAL) {
		return err
	}
	if err := cmp.Or(unlessRefused(p.Chmod(mode)), r.touchUp(p.File, j, false)); err != nil {
		return err
	}
	// The owner comes last, since the rest may not be set on another's file.
	switch {
	case old.Uid == p.stat.Uid || p.Chown(int(old.Uid), -1) == nil:
	case old.Nlink == 1 && old.Perm()&^mode&readByOthers == 0 && r.canOverwrite(parent, j.name):
		p.inPlace = true
	case mode&unix.S_IROTH == 0 && (!sameGroup || mode&unix.S_IRGRP == 0):
		return errLocksOut
	}
	return nil
}

// touchUp gives f the source's time, and perhaps its mode.
func (r *receiver) touchUp(f disk.File, j *job, setMode bool) error {
	if setMode {
		if err := unlessRefused(f.Chmod(j.mode)); err != nil {
			return err
		}
	}
	return unlessRefused(f.SetTime(j.modified()))
}

func (r *receiver) foreseeMode(parent disk.File, j *job, old disk.Stat) {
	if r.DryRun && r.changesMode(j, old) && parent.Kind() != disk.FAT {
		r.foresee(j, "mode %v becomes %v", old.Perm(), j.mode)
	}
}

func (r *receiver) foreseeTime(j *job, old disk.Stat) {
	if want, have := j.modified(), old.Modified(); !old.Granularity().Stores(want, have) {
		r.foresee(j, "time %s becomes %s", have.UTC().Format(time.RFC3339Nano), want.UTC().Format(time.RFC3339Nano))
	}
}
