package disk

import (
	"errors"

	"golang.org/x/sys/unix"
)

// A File is the descriptor of an open file or directory.
type File int

// None stands for no file.
const None File = -1

// Close is for files that have nothing unsynced to lose. It accepts [None].
func (f File) Close() {
	if f != None {
		// A close must not be repeated, whatever it returns.
		_ = do(func() error { _ = unix.Close(int(f)); return nil })
	}
}

// Dup returns another descriptor for f, numbered least or higher.
func (f File) Dup(least int) (File, error) {
	fd, err := unix.FcntlInt(uintptr(f), unix.F_DUPFD_CLOEXEC, least)
	return File(fd), err
}

// Stat describes f.
func (f File) Stat() (Stat, error) { return f.StatAt("") }

// Unlinked reports whether f has lost its last name, asking the server if there is one.
func (f File) Unlinked() bool {
	var st unix.Statx_t
	err := do(func() error {
		return unix.Statx(int(f), "", unix.AT_EMPTY_PATH|unix.AT_STATX_FORCE_SYNC, unix.STATX_NLINK, &st)
	})
	return errors.Is(err, unix.ESTALE) || err == nil && st.Mask&unix.STATX_NLINK != 0 && st.Nlink == 0
}

// ReadAt reads once, and returns zero at the end of the file.
func (f File) ReadAt(p []byte, offset int64) (int, error) {
	return call(func() (int, error) { return unix.Pread(int(f), p, offset) })
}

// WriteAt writes all of p, or returns how much it wrote before it failed.
func (f File) WriteAt(p []byte, offset int64) (written int, err error) {
	for written < len(p) && err == nil {
		var n int
		n, err = call(func() (int, error) { return unix.Pwrite(int(f), p[written:], offset+int64(written)) })
		written += max(0, n)
	}
	return written, err
}

// Find returns the first offset from this one on that is of the kind SEEK_DATA or SEEK_HOLE.
func (f File) Find(kind int, from int64) (int64, error) {
	return call(func() (int64, error) { return unix.Seek(int(f), from, kind) })
}

// Truncate sets f's size.
func (f File) Truncate(size int64) error {
	return do(func() error { return unix.Ftruncate(int(f), size) })
}

// Reserve takes the space that f needs to grow to size, and leaves its content alone.
func (f File) Reserve(size int64) error {
	return do(func() error { return unix.Fallocate(int(f), unix.FALLOC_FL_KEEP_SIZE, 0, size) })
}

// TryLock takes f's lock, or fails with EWOULDBLOCK if another has it. NFS gives
// an exclusive lock only to a writer. A reader gets a shared one there, which
// still waits for any writer.
func (f File) TryLock() error {
	err := do(func() error { return unix.Flock(int(f), unix.LOCK_EX|unix.LOCK_NB) })
	if errors.Is(err, unix.EBADF) {
		err = do(func() error { return unix.Flock(int(f), unix.LOCK_SH|unix.LOCK_NB) })
	}
	if errors.Is(err, unix.EACCES) { // as CIFS puts it
		return unix.EWOULDBLOCK
	}
	return err
}

// StartWriting has the kernel begin to write a range out. It is only a hint:
// a sync reports any error.
func (f File) StartWriting(offset, size int64) {
	_ = do(func() error { return unix.SyncFileRange(int(f), offset, size, unix.SYNC_FILE_RANGE_WRITE) })
}

// Uncache drops a range from the page cache, but for what is yet to be written.
// A size of zero reaches to the end.
func (f File) Uncache(offset, size int64) {
	_ = do(func() error { return unix.Fadvise(int(f), offset, size, unix.FADV_DONTNEED) })
}
