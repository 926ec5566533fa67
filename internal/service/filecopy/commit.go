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
	// Each member of a batch holds a descriptor: first its file's, for the lock, and
	// then its directory's. A copy has ownBatch of its own, and borrows the rest.
	ownBatch = 8
	maxBatch = 4096
	// gatherTime is how long a verified file waits for others to share its sync.
	gatherTime = 200 * time.Millisecond
)

// enqueue hands j to the last stage, once there is a descriptor for it to hold.
func (r *receiver) enqueue(j *job) {
	j.borrowed = spareDescriptors().TryAcquire(1)
	if !j.borrowed {
		r.ownSlots <- struct{}{}
	}
	r.verified <- j
}

// commit is the stage that gives verified files their final names.
func (r *receiver) commit() {
	c := r.newCursor()
	defer c.close()
	if r.Recursive {
		// Each time that the table of descriptors doubles, the kernel stalls the
		// caller for an RCU grace period. Grow it once, before the writer needs it.
		f, _ := r.top.file.Dup(int(min(3*maxBatch, descriptorLimit()/4)))
		f.Close()
	}
	for first := range r.verified {
		batch := r.gather(first)
		r.commitBatch(&c, batch)
		for _, j := range batch {
			if j.borrowed {
				spareDescriptors().Release(1)
			} else {
				<-r.ownSlots
			}
		}
	}
}

func (r *receiver) gather(first *job) []*job {
	batch, timeout := []*job{first}, time.After(gatherTime)
	// With its own descriptors all taken, the writer may have no more to give.
	for len(batch) < cap(r.verified) && (len(r.ownSlots) < ownBatch || len(r.verified) > 0) {
		select {
		case j, ok := <-r.verified:
			if !ok {
				return batch
			}
			batch = append(batch, j)
		case <-timeout:
			return batch
		}
	}
	return batch
}

// A settling is a directory in which a batch has changed names.
type settling struct {
	file  disk.File
	local bool
}

// commitBatch syncs, renames, and syncs the directories. That order is what
// makes a crash at any point leave either the older file or the whole new one.
func (r *receiver) commitBatch(c *cursor, batch []*job) {
	var files, dirs disk.Batch
	for _, j := range batch {
		if p := j.partial; p != nil {
			files.Add(p.File, p.stat.Dev)
		}
	}
	unsynced := files.Sync(disk.File.Sync)

	errs, touched := make([]error, len(batch)), make(map[*dir]settling)
	for i, j := range batch {
		if j.partial != nil {
			errs[i] = unsynced[j.partial.File]
		}
		if _, seen := touched[j.dir]; !seen && errs[i] == nil {
			errs[i] = addDir(c, j.dir, &dirs, touched)
		}
		if errs[i] == nil {
			errs[i] = r.settle(c, j, touched[j.dir].local)
		}
		errs[i] = r.release(c, j, errs[i])
	}
	unsynced = dirs.Sync(disk.File.SyncDir)
	for _, d := range touched {
		d.file.Close()
	}

	for i, j := range batch {
		if err := cmp.Or(errs[i], unsynced[touched[j.dir].file]); err != nil {
			r.reportError(j, err)
		} else if j.typ == typeFile {
			r.report(j, Copied, nil)
		}
	}
}

func addDir(c *cursor, d *dir, dirs *disk.Batch, touched map[*dir]settling) error {
	f, err := c.open(d)
	if err != nil {
		return err
	}
	st, err := f.Stat()
	if err != nil {
		return err
	}
	if f, err = f.Dup(0); err == nil {
		dirs.Add(f, st.Dev)
		touched[d] = settling{f, f.Kind().Local()}
	}
	return err
}

// settle renames a file, or gives a directory its attributes now that all it holds is there.
func (r *receiver) settle(c *cursor, j *job, local bool) error {
	parent, err := c.open(j.dir)
	isTop := j.dir.parent == nil
	switch {
	case err != nil, j.typ == typeLeave && isTop && r.top.served:
		return err
	case j.typ == typeLeave && (isTop || !r.Disjoint):
		return r.touchUp(parent, j, false)
	case j.typ == typeLeave:
		return cmp.Or(r.touchUp(parent, j, false), r.modes.restore(parent, j.dir))
	case j.partial.inPlace:
		return r.overwrite(parent, j)
	}
	err = j.partial.rename(parent, j.name, local)
	if (forbidden(err) || errors.Is(err, unix.EBUSY)) && r.canOverwrite(parent, j.name) {
		return r.overwrite(parent, j)
	}
	if err == nil {
		j.partial.temp = ""
	}
	return err
}

// release lets go of j's partial file, if it has one, and returns the error to
// report for it. The file is kept only if the disk is full: it is sound, and the
// user can make room.
func (r *receiver) release(c *cursor, j *job, cause error) error {
	p := j.partial
	if p == nil {
		return cause
	}
	if errno, _ := errors.AsType[unix.Errno](cause); errnoCodes[errno] == proto.NoSpace && j.worthKeeping() {
		_ = p.Chmod(p.stat.Perm() | ownerReadWrite) // it may have its final mode already
		cause = proto.Failf(proto.NoSpace, "%v: what has arrived is kept beside it as %s: make room, and run the command again to resume", errno, p.temp)
	} else if parent, err := c.open(j.dir); err == nil {
		p.remove(parent)
	}
	p.close()
	j.partial = nil
	return cause
}

// worthKeeping reports whether a later copy could resume from j's partial file.
func (j *job) worthKeeping() bool {
	return j.partial.temp != "" && j.partial.offset >= page && !j.modeless
}
