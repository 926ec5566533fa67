package disk

import (
	"context"
	"errors"
	"time"

	"golang.org/x/sys/unix"
)

// The calls in this file take an open directory and one name in it, and follow
// no link. That holds even while others change the tree.

const (
	// Without O_NONBLOCK, a named pipe or a lease would hold the open and its thread.
	openFlags = unix.O_NONBLOCK | unix.O_NOCTTY | unix.O_CLOEXEC

	openPoll = 10 * time.Millisecond
	// leasePatience is longer than the kernel gives a lease's holder by default.
	leasePatience = time.Minute

	// namesBuffer holds a few hundred names.
	namesBuffer = 16 << 10
)

func (f File) open(name string, flags int, perm Mode) (File, error) {
	fd, err := call(func() (int, error) { return unix.Openat(int(f), name, flags|openFlags, uint32(perm)) })
	return File(fd), err
}

// outlastLease repeats an open while the kernel recalls a lease on the file,
// such as Samba and the NFS server take for their clients.
func outlastLease(ctx context.Context, open func() (File, error)) (File, error) {
	for start := time.Now(); ; {
		f, err := open()
		if !errors.Is(err, unix.EWOULDBLOCK) || time.Since(start) > leasePatience {
			return f, err
		}
		if err := Pause(ctx, openPoll); err != nil {
			return None, err
		}
	}
}

// Pause waits between two tries at something that cannot be waited for without a thread.
func Pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// Open opens a name in f. perm is for a file that it creates.
func (f File) Open(ctx context.Context, name string, flags int, perm Mode) (File, error) {
	return outlastLease(ctx, func() (File, error) { return f.open(name, flags|unix.O_NOFOLLOW, perm) })
}

// Handle opens a name even if it may not be read. The result then serves only
// for its attributes, and for the names in it.
func (f File) Handle(name string, flags int) (File, error) {
	h, err := f.open(name, flags|unix.O_RDONLY|unix.O_NOFOLLOW, 0)
	if errors.Is(err, unix.EACCES) || errors.Is(err, unix.EWOULDBLOCK) {
		return f.open(name, flags|unix.O_PATH|unix.O_NOFOLLOW, 0)
	}
	return h, err
}

// StatAt describes a name in f.
func (f File) StatAt(name string) (st Stat, err error) {
	err = do(func() error {
		return unix.Fstatat(int(f), name, &st.Stat_t, unix.AT_SYMLINK_NOFOLLOW|unix.AT_EMPTY_PATH)
	})
	return st, err
}

// Born returns when a name's file was created, if the system knows.
func (f File) Born(name string) (born time.Time, known bool) {
	var st unix.Statx_t
	err := do(func() error { return unix.Statx(int(f), name, unix.AT_SYMLINK_NOFOLLOW, unix.STATX_BTIME, &st) })
	return time.Unix(st.Btime.Sec, int64(st.Btime.Nsec)), err == nil && st.Mask&unix.STATX_BTIME != 0
}

// Names calls each with the names in f until it returns false. They are not
// sorted, so a directory of any size takes the same memory.
func (f File) Names(each func(name string) bool) error {
	buf := make([]byte, namesBuffer)
	for {
		n, err := call(func() (int, error) { return unix.Getdents(int(f), buf) })
		if n <= 0 {
			return err
		}
		_, _, names := unix.ParseDirent(buf[:n], -1, nil)
		for _, name := range names {
			if !each(name) {
				return nil
			}
		}
	}
}

// Mkdir makes a directory in f.
func (f File) Mkdir(name string, perm Mode) error {
	return do(func() error { return unix.Mkdirat(int(f), name, uint32(perm)) })
}

// Remove unlinks a name that is not a directory.
func (f File) Remove(name string) error {
	return do(func() error { return unix.Unlinkat(int(f), name, 0) })
}

// Rename moves a name within f, over whatever has the new one.
func (f File) Rename(from, to string) error {
	return do(func() error { return unix.Renameat(int(f), from, int(f), to) })
}

// Symlink makes a symbolic link in f.
func (f File) Symlink(target, name string) error {
	return do(func() error { return unix.Symlinkat(target, int(f), name) })
}

// Readlink returns the target of a symbolic link in f.
func (f File) Readlink(name string) (string, error) {
	buf := make([]byte, unix.PathMax)
	n, err := call(func() (int, error) { return unix.Readlinkat(int(f), name, buf) })
	return string(buf[:max(0, n)]), err
}

// SetLinkTime sets when a symbolic link in f was modified.
func (f File) SetLinkTime(name string, t time.Time) error {
	return do(func() error { return unix.UtimesNanoAt(int(f), name, modifiedOnly(t), unix.AT_SYMLINK_NOFOLLOW) })
}
