package disk

import (
	"errors"
	"strconv"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Refused reports whether err only says that an attribute may not be set. Some
// file systems keep no modes or times, and a shared directory may be another user's.
func Refused(err error) bool {
	return errors.Is(err, unix.EPERM) || errors.Is(err, unix.EACCES) || errors.Is(err, errors.ErrUnsupported)
}

// procPath names f for calls that a descriptor opened with O_PATH cannot make.
func (f File) procPath() string { return "/proc/self/fd/" + strconv.Itoa(int(f)) }

// Chmod sets f's mode.
func (f File) Chmod(mode Mode) error {
	err := do(func() error { return unix.Fchmod(int(f), uint32(mode)) })
	if errors.Is(err, unix.EBADF) {
		return do(func() error { return unix.Chmod(f.procPath(), uint32(mode)) })
	}
	return err
}

// Chown sets f's owner and group. Either may be -1, which leaves it alone.
func (f File) Chown(uid, gid int) error {
	return do(func() error { return unix.Fchown(int(f), uid, gid) })
}

func modifiedOnly(t time.Time) []unix.Timespec {
	return []unix.Timespec{{Nsec: unix.UTIME_OMIT}, {Sec: t.Unix(), Nsec: int64(t.Nanosecond())}}
}

// SetTime sets when f was modified.
func (f File) SetTime(t time.Time) error {
	times := modifiedOnly(t)
	return do(func() error {
		// This is futimens(3), which package unix lacks.
		switch _, _, errno := unix.Syscall6(unix.SYS_UTIMENSAT, uintptr(f), 0, uintptr(unsafe.Pointer(&times[0])), 0, 0, 0); errno {
		case 0:
			return nil
		case unix.EBADF:
			return unix.UtimesNano(f.procPath(), times)
		default:
			return errno
		}
	})
}

// CopyACL gives f the access control list of a name in dir. If that has none,
// f loses the one that it inherited. Where lists cannot be had, nothing is done.
func (f File) CopyACL(dir File, name string) error {
	from := dir.procPath() + "/" + name // reading the list needs no right to the file
	for _, attribute := range []string{"system.posix_acl_access", "system.nfs4_acl"} {
		list, err := readAttribute(from, attribute)
		switch {
		case errors.Is(err, unix.ENODATA):
			_ = do(func() error { return unix.Fremovexattr(int(f), attribute) }) // it may have none either
			return nil
		case err == nil:
			return do(func() error { return unix.Fsetxattr(int(f), attribute, list, 0) })
		}
	}
	return nil
}

func readAttribute(path, attribute string) ([]byte, error) {
	size, err := call(func() (int, error) { return unix.Lgetxattr(path, attribute, nil) })
	if err != nil {
		return nil, err
	}
	value := make([]byte, size)
	size, err = call(func() (int, error) { return unix.Lgetxattr(path, attribute, value) })
	return value[:max(0, min(size, len(value)))], err
}
