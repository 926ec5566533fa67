package disk

import (
	"crypto/rand"
	"encoding/hex"
	"errors"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// What a file system will do depends on its server, its mount options and its
// access control lists. So the calls in this file try it, on a scratch file.

const (
	// The 1 is the version of the format of partial files.
	tempPrefix = ".weir-1-"
	tempSuffix = ".part"
)

// TempName returns the temporary name that has the given ID.
func TempName(id [16]byte) string { return tempPrefix + hex.EncodeToString(id[:]) + tempSuffix }

// ScratchName returns a temporary name that nobody else will use.
func ScratchName() string {
	var id [16]byte
	_, _ = rand.Read(id[:]) // never fails
	return TempName(id)
}

// IsTemp reports whether a name is reserved for temporary files.
func IsTemp(name string) bool {
	return strings.HasPrefix(name, tempPrefix) && strings.HasSuffix(name, tempSuffix)
}

// withScratch calls use with a new file in f, and then removes it.
func (f File) withScratch(perm Mode, use func(File) error) error {
	// A file with no name is not left behind by a kill. But before Linux 6.0 it could
	// escape the umask, so it is not used to learn about that.
	if perm == 0o600 {
		if scratch, err := f.open(".", unix.O_RDWR|unix.O_TMPFILE, perm); err == nil {
			defer scratch.Close()
			return use(scratch)
		}
	}
	name := ScratchName()
	scratch, err := f.open(name, unix.O_RDWR|unix.O_CREAT|unix.O_EXCL, perm)
	if err != nil {
		return err
	}
	err = use(scratch)
	scratch.Close()
	return errors.Join(err, f.Remove(name))
}

// NewFile describes the file that creating one in f with perm would give. Its
// mode shows the umask or the default ACL, and its owner any squashing.
func (f File) NewFile(perm Mode) (st Stat, err error) {
	err = f.withScratch(perm, func(scratch File) (err error) {
		st, err = scratch.Stat()
		return err
	})
	return st, err
}

// SameName reports whether f takes two names for one.
func (f File) SameName(a, b string) (bool, error) {
	name := ScratchName()
	if err := f.Mkdir(name, 0o700); err != nil {
		return false, err
	}
	defer func() { _ = do(func() error { return unix.Unlinkat(int(f), name, unix.AT_REMOVEDIR) }) }()
	dir, err := f.Handle(name, unix.O_DIRECTORY)
	if err != nil {
		return false, err
	}
	defer dir.Close()
	first, err := dir.open(a, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL, 0o600)
	if err != nil {
		return false, err
	}
	first.Close()
	_, err = dir.StatAt(b)
	return err == nil, dir.Remove(a)
}

// A Granularity says how a file system stores times.
type Granularity struct {
	Step     time.Duration
	RoundsUp bool // it does not always cut off the rest
}

// CoarsestStep is that of FAT.
const CoarsestStep = 2 * time.Second

// Stores reports whether setting the time want could have left the time have.
func (g Granularity) Stores(want, have time.Time) bool {
	lost := want.Sub(have)
	return lost.Abs() < g.Step && (lost >= 0 || g.RoundsUp) && stepOf(have) >= g.Step
}

// stepOf returns the coarsest step in use that t is a multiple of.
func stepOf(t time.Time) time.Duration {
	past := time.Duration(t.Unix()&1)*time.Second + time.Duration(t.Nanosecond())
	for _, step := range []time.Duration{CoarsestStep, time.Second, 10 * time.Millisecond, time.Millisecond, time.Microsecond, 100} {
		if past%step == 0 {
			return step
		}
	}
	return 1
}

// Granularity finds out that of f's file system.
func (f File) Granularity() (g Granularity, err error) {
	const oddSecond = 1_000_000_001
	var stored [2]time.Time
	err = f.withScratch(0o600, func(scratch File) error {
		for i, nsec := range []int64{111_111_111, 999_999_999} {
			if err := scratch.SetTime(time.Unix(oddSecond, nsec)); err != nil {
				return err
			}
			st, err := scratch.Stat()
			if err != nil {
				return err
			}
			stored[i] = st.Modified()
		}
		return nil
	})
	return Granularity{Step: stepOf(stored[0]), RoundsUp: stored[1].Unix() > oddSecond}, err
}

// Granularity guesses that of the file's file system, for when nothing may be
// written to it. Nobody chooses a file's change time, so it has all the digits that are kept.
func (s Stat) Granularity() Granularity {
	return Granularity{Step: min(stepOf(s.Modified()), stepOf(s.Changed()))}
}
