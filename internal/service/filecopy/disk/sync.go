package disk

import (
	"errors"
	"sync"

	"golang.org/x/sys/unix"
)

// Up to fewSyncs files are synced singly, all at once. Syncing the whole file
// system is cheaper for more, but also waits for what others have written.
const fewSyncs = 32

// Sync makes a file durable, and returns any error that writing it met.
func (f File) Sync() error {
	if err := do(func() error { return unix.Fsync(int(f)) }); err != nil {
		return err
	}
	// Many FUSE file systems upload a file, and so can fail, only when it is closed.
	copied, err := f.Dup(0)
	if err != nil {
		return err
	}
	var closed error
	_ = do(func() error { closed = unix.Close(int(copied)); return nil })
	return closed
}

// SyncDir makes the names in a directory durable.
func (f File) SyncDir() error {
	switch err := do(func() error { return unix.Fsync(int(f)) }); {
	case errors.Is(err, unix.EBADF):
		return f.syncUnlistable()
	case errors.Is(err, unix.EINVAL), errors.Is(err, errors.ErrUnsupported):
		return nil // some network and FUSE file systems cannot sync a directory at all
	default:
		return err
	}
}

// syncUnlistable syncs the whole file system, since fsync(2) needs the right to read.
func (f File) syncUnlistable() error {
	err := f.withScratch(0o600, func(scratch File) error { return scratch.syncFileSystem() })
	if Refused(err) || errors.Is(err, unix.EROFS) {
		return nil // so no name can have been added
	}
	return err
}

func (f File) syncFileSystem() error { return do(func() error { return unix.Syncfs(int(f)) }) }

// writeErrors waits for f's pages, and returns the first error that any met.
// Unlike fsync(2), it does not flush the device.
func (f File) writeErrors() error {
	return do(func() error { return unix.SyncFileRange(int(f), 0, 0, unix.SYNC_FILE_RANGE_WRITE_AND_WAIT) })
}

// A Batch is files, or directories, to be made durable together.
type Batch struct {
	byDevice map[uint64][]File
}

// Add puts f, which is on the given device, in the batch.
func (b *Batch) Add(f File, device uint64) {
	if b.byDevice == nil {
		b.byDevice = make(map[uint64][]File)
	}
	b.byDevice[device] = append(b.byDevice[device], f)
}

// Sync returns the errors of the members that failed. one syncs a single member.
func (b *Batch) Sync(one func(File) error) map[File]error {
	failed := make(map[File]error)
	for _, files := range b.byDevice {
		if len(files) > fewSyncs {
			files = syncTogether(files, one, failed)
		}
		inParallel(files, one, failed)
	}
	return failed
}

// syncTogether syncs the files' file system if that helps, and returns those that
// must still be synced singly. The result of syncfs(2) proves nothing: it leaves
// out write errors on overlayfs, and everywhere before Linux 5.8. So every file
// is still asked for its own, and one is synced in full, which shows whether the
// journal and the device's cache were written.
func syncTogether(files []File, one func(File) error, failed map[File]error) (left []File) {
	first := files[0]
	kind := first.Kind()
	if kind != Native && kind != Overlay || first.syncFileSystem() != nil || kind == Overlay {
		return files
	}
	if err := one(first); err != nil {
		failed[first] = err
		return files[1:]
	}
	for _, f := range files[1:] {
		switch err := f.writeErrors(); {
		case errors.Is(err, unix.EBADF), Refused(err): // an unlistable directory, or a sandbox without that call
			left = append(left, f)
		case err != nil:
			failed[f] = err
		}
	}
	return left
}

func inParallel(files []File, each func(File) error, failed map[File]error) {
	errs := make([]error, len(files))
	var workers sync.WaitGroup
	for first := range min(len(files), fewSyncs) {
		workers.Go(func() {
			for i := first; i < len(files); i += fewSyncs {
				errs[i] = each(files[i])
			}
		})
	}
	workers.Wait()
	for i, err := range errs {
		if err != nil {
			failed[files[i]] = err
		}
	}
}
