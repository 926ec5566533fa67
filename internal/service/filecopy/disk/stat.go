package disk

import (
	"strconv"
	"time"

	"golang.org/x/sys/unix"
)

// A Mode is permission bits, with the sticky and set-ID bits.
type Mode uint32

func (m Mode) String() string { return strconv.FormatUint(uint64(m), 8) }

// A Stat describes a file. The zero Stat stands for none.
type Stat struct{ unix.Stat_t }

// An Inode tells a file from all others that exist at the same time.
type Inode struct{ Device, Number uint64 }

// Inode returns the file's identity.
func (s Stat) Inode() Inode { return Inode{s.Dev, s.Ino} }

// Exists reports whether s describes a file.
func (s Stat) Exists() bool { return s.Mode != 0 }

// Is reports whether the file is of a format, such as S_IFREG.
func (s Stat) Is(format uint32) bool { return s.Mode&unix.S_IFMT == format }

// IsDevice reports whether the file is a character or block device.
func (s Stat) IsDevice() bool { return s.Is(unix.S_IFCHR) || s.Is(unix.S_IFBLK) }

// IsNull reports whether the file is the device of /dev/null.
func (s Stat) IsNull() bool { return s.Is(unix.S_IFCHR) && s.Rdev == unix.Mkdev(1, 3) }

// Perm returns the file's mode without its format.
func (s Stat) Perm() Mode { return Mode(s.Mode &^ unix.S_IFMT) }

// Modified returns when the file's content last changed.
func (s Stat) Modified() time.Time { return time.Unix(s.Mtim.Unix()) }

// Changed returns when the file's content or attributes last changed.
func (s Stat) Changed() time.Time { return time.Unix(s.Ctim.Unix()) }

// Untouched reports whether a later look found the same file, with nothing done to it.
func (s Stat) Untouched(later Stat) bool {
	return s.Ino == later.Ino && s.Size == later.Size && s.Mtim == later.Mtim && s.Ctim == later.Ctim
}
