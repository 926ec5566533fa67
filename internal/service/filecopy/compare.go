package filecopy

import (
	"errors"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/internal/service/filecopy/disk"
)

// A likeness is what can be told of two files from their sizes and times.
type likeness uint8

const (
	different likeness = iota
	doubtful           // only their content can tell
	alike
)

// racyWithin covers a step of the coarsest clock, and the time from reading a file to storing it.
const racyWithin = 2 * disk.CoarsestStep

// file decides how much of a regular file is needed.
func (p *planner) file(parent disk.File, j *job) (a answer, err error) {
	// This waits for any other copy to the name, so it comes before the look at the name.
	var left *partial
	if !p.DryRun {
		if left, err = p.findLeftover(parent, j); err != nil {
			return a, err
		}
		defer left.close()
	}
	old, err := p.older(parent, j)
	if err != nil {
		return a, err
	}
	switch p.compare(parent, j, old) {
	case alike:
		left.remove(parent)
		return a, p.keep(parent, j, old, false)
	case doubtful:
		a.whole = p.digestOf(parent, j)
		j.compared = a.whole != ""
	}
	p.foreseeReplacing(parent, j.name, j, old)
	if old.Is(unix.S_IFREG) {
		p.foreseeMode(parent, j, old)
	}
	if p.DryRun && !j.compared {
		p.report(j, Copied, nil)
		return a, nil
	}
	if left != nil && j.size > 0 && left.resumable(parent) {
		if j.leftover, a.blocks, err = left.offer(p.judge, j.size); err != nil {
			return a, err
		}
		a.kept = j.leftover.kept
	}
	a.wanted = true
	return a, p.checkWritable(parent, j)
}

func (p *planner) compare(parent disk.File, j *job, old disk.Stat) likeness {
	if !old.Is(unix.S_IFREG) || old.Size != j.size || p.Blind != "" {
		return different
	}
	switch same := p.sameTime(parent, old, j.modified()); {
	case p.Checksum, same && racy(parent, j.name, old):
		return doubtful
	case same:
		return alike
	case os.Geteuid() != 0 && int(old.Uid) != os.Geteuid():
		return doubtful // only its owner could have given it the source's time
	}
	return different
}

// sameTime allows for the granularity of the file system, and for no more.
func (p *planner) sameTime(parent disk.File, old disk.Stat, want time.Time) bool {
	have := old.Modified()
	if have.Equal(want) || have.Sub(want).Abs() >= disk.CoarsestStep {
		return have.Equal(want)
	}
	g, known := p.granularities[old.Dev]
	// On FAT a trial would mislead, since older kernels cache finer times than they store.
	if !known && !p.DryRun && parent.Kind() != disk.FAT {
		var err error
		g, err = parent.Granularity()
		known = err == nil
	}
	if !known {
		return old.Granularity().Stores(want, have)
	}
	p.granularities[old.Dev] = g
	return g.Stores(want, have)
}

// racy reports whether a file with a time in whole seconds was stored so soon
// after that time that its source could have been edited again within it. Git
// has the same rule for its index.
func racy(parent disk.File, name string, old disk.Stat) bool {
	soon := func(t time.Time) bool { return t.Sub(old.Modified()).Abs() < racyWithin }
	if old.Mtim.Nsec != 0 {
		return false
	}
	// The change time is second best: a later chmod moves it, and FAT has none.
	if born, known := parent.Born(name); known && born.After(old.Modified().Add(-racyWithin)) {
		return soon(born)
	}
	return soon(old.Changed())
}

// digestOf returns nothing for a file that cannot be read, which is then replaced.
func (p *planner) digestOf(parent disk.File, j *job) string {
	f, err := parent.Open(p.ctx, j.name, unix.O_RDONLY, 0)
	if err != nil {
		return ""
	}
	defer f.Close()
	sum, err := p.judge.whole(f, j.size)
	if err != nil {
		return ""
	}
	return sum
}

// checkWritable spares a large file from being received for nothing. It tries,
// since access(2) does not see what an ACL or a server allows.
func (p *planner) checkWritable(parent disk.File, j *job) error {
	if j.size <= chunkSize || p.DryRun || p.writable == j.dir || j.leftover != nil {
		return nil
	}
	_, err := parent.NewFile(ownerReadWrite)
	if err == nil {
		p.writable = j.dir
	}
	if forbidden(err) && !p.canOverwrite(parent, j.name) {
		return err
	}
	return nil
}

// forbidden reports whether err says that a directory's names may not be changed.
func forbidden(err error) bool {
	return errors.Is(err, unix.EACCES) || errors.Is(err, unix.EPERM) || errors.Is(err, unix.EROFS)
}

// keep settles a file whose content is right already.
func (r *receiver) keep(parent disk.File, j *job, old disk.Stat, setTime bool) error {
	setMode := r.changesMode(j, old)
	switch {
	case r.DryRun && setTime:
		r.foreseeTime(j, old)
	case r.DryRun:
		r.foreseeMode(parent, j, old)
	case setMode || setTime:
		f, err := parent.Handle(j.name, 0)
		if err != nil {
			return err
		}
		defer f.Close()
		if err := r.touchUp(f, j, setMode); err != nil {
			return err
		}
	}
	r.report(j, Unchanged, nil)
	return nil
}
