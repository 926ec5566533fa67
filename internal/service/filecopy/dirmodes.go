package filecopy

import (
	"maps"
	"os"
	"slices"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/internal/service/filecopy/disk"
)

const (
	// setIDs stay as they are on a directory, where they decide the group of what is made in it.
	setIDs disk.Mode = unix.S_ISUID | unix.S_ISGID
	// ownerAdds is what a directory's owner needs to add names to it.
	ownerAdds disk.Mode = 0o300
)

// dirModes has the final modes of the directories that must be writable until they are full.
type dirModes struct {
	mu    sync.Mutex
	final map[string]finalMode // by path, since two sources may fill one directory
}

type finalMode struct {
	dir  *dir
	mode disk.Mode
}

// prepareDir gives a directory its mode before anything is put in it, so that
// nothing is exposed meanwhile.
func (r *receiver) prepareDir(f disk.File, j *job, isNew bool) error {
	st, err := f.Stat()
	if err != nil {
		return err
	}
	now := r.modes.finalOf(j.dir, st.Perm())
	final := now
	switch named := j.dir.parent == nil; {
	case r.NoPerms && isNew:
		final &= j.mode | setIDs | unix.S_ISVTX
	case !r.NoPerms && (isNew || !named):
		final = j.mode | now&setIDs
	}
	switch {
	case !keepsSetGID(st):
	case r.DryRun:
		if final != now && f.Kind() != disk.FAT {
			r.foresee(j, "mode %v becomes %v", now, final)
		}
	default:
		r.modes.set(j.dir, final)
		if working := final | ownerAdds; working != st.Perm() {
			_ = f.Chmod(working) // if it matters, each file will say so
		}
	}
	r.foreseeTime(j, st)
	return nil
}

// keepsSetGID reports whether a change of mode would leave that bit alone. The
// kernel clears it for a user who is not in the directory's group.
func keepsSetGID(st disk.Stat) bool {
	if st.Mode&unix.S_ISGID == 0 || os.Geteuid() == 0 || os.Getegid() == int(st.Gid) {
		return true
	}
	groups, _ := os.Getgroups()
	return slices.Contains(groups, int(st.Gid))
}

func (m *dirModes) finalOf(d *dir, now disk.Mode) disk.Mode {
	m.mu.Lock()
	defer m.mu.Unlock()
	if final, waiting := m.final[d.path]; waiting {
		return final.mode
	}
	return now
}

func (m *dirModes) set(d *dir, final disk.Mode) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.final == nil {
		m.final = make(map[string]finalMode)
	}
	delete(m.final, d.path)
	if final&ownerAdds != ownerAdds {
		m.final[d.path] = finalMode{d, final}
	}
}

// restore gives a directory that is full its final mode.
func (m *dirModes) restore(f disk.File, d *dir) error {
	m.mu.Lock()
	final, waiting := m.final[d.path]
	delete(m.final, d.path)
	m.mu.Unlock()
	if !waiting {
		return nil
	}
	return unlessRefused(f.Chmod(final.mode))
}

// restoreAll is for directories that a later source might have added to, and for a copy that was
// cut short. The stages must have ended.
func (m *dirModes) restoreAll(c *cursor) {
	for _, path := range slices.Backward(slices.Sorted(maps.Keys(m.final))) { // the deepest first
		d := m.final[path].dir
		if f, err := c.open(d); err == nil {
			_ = m.restore(f, d) // it is only more open to its owner than it was
		}
	}
}
