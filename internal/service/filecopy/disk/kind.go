package disk

import (
	"fmt"
	"slices"
	"strings"

	"github.com/prometheus/procfs"
	"golang.org/x/sys/unix"
)

// A Kind sorts file systems by what can be assumed of them.
type Kind uint8

// The kinds.
const (
	Other   Kind = iota // NFS, FUSE and the rest: nothing can be assumed
	Native              // local, with all of POSIX, and a syncfs(2) that writes everything
	Overlay             // as Native, but only fsync(2) reaches the real file
	FAT                 // ignores case, and has no modes
	SMB                 // usually ignores case
)

// Kind returns that of f's file system.
func (f File) Kind() Kind {
	var fs unix.Statfs_t
	if do(func() error { return unix.Fstatfs(int(f), &fs) }) != nil {
		return Other
	}
	switch fs.Type {
	case unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC, unix.F2FS_SUPER_MAGIC, unix.TMPFS_MAGIC:
		return Native
	case unix.OVERLAYFS_SUPER_MAGIC:
		return Overlay
	case unix.MSDOS_SUPER_MAGIC, unix.EXFAT_SUPER_MAGIC:
		return FAT
	case unix.CIFS_SUPER_MAGIC, unix.SMB2_SUPER_MAGIC:
		return SMB
	}
	return Other
}

// Local reports whether only this kernel can be using the file system.
func (k Kind) Local() bool { return k == Native || k == Overlay || k == FAT }

// caseFoldFlag is FS_CASEFOLD_FL, which package unix lacks.
const caseFoldFlag = 0x40000000

// KeepsNamesApart reports whether different names in a directory are sure to be different files.
func (f File) KeepsNamesApart() bool {
	if kind := f.Kind(); kind != Native && kind != Overlay {
		return false
	}
	flags, _ := call(func() (uint32, error) { return unix.IoctlGetUint32(int(f), unix.FS_IOC_GETFLAGS) })
	return flags&caseFoldFlag == 0
}

// LocksHold reports whether a lock on a device's files binds every host that
// can reach them. Some mounts grant locks that only this host knows of.
func LocksHold(device uint64) bool {
	mounts, _ := call(procfs.GetMounts) // without /proc, nothing is known against them
	id := fmt.Sprintf("%d:%d", unix.Major(device), unix.Minor(device))
	return !slices.ContainsFunc(mounts, func(m *procfs.MountInfo) bool { return m.MajorMinorVer == id && locksLocally(m) })
}

func locksLocally(m *procfs.MountInfo) bool {
	for _, option := range []string{"nolock", "nobrl", "localflock"} {
		if _, set := m.SuperOptions[option]; set {
			return true
		}
	}
	kind, _, _ := strings.Cut(m.FSType, ".")
	return slices.Contains([]string{"all", "flock"}, m.SuperOptions["local_lock"]) ||
		slices.Contains([]string{"fuse", "9p", "virtiofs", "vboxsf"}, kind)
}
