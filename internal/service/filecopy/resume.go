package filecopy

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/internal/service/filecopy/disk"
)

// A leftover is a partial file that has been offered to the sender.
type leftover struct {
	temp string
	seen disk.Stat // as it was then
	kept int64
}

// findLeftover locks the partial file that an earlier copy left for j, if there is one.
func (r *receiver) findLeftover(parent disk.File, j *job) (*partial, error) {
	if r.Blind != "" {
		// It may not learn what this holds, but takes its turn and tidies up as any copy does.
		if err := r.removePartial(parent, partialName(j.name)); err != nil && !errors.Is(err, errForeign) {
			return nil, err
		}
	}
	for temp := range r.partialNames(j.name) {
		p, err := r.findPartial(parent, temp)
		switch {
		case errors.Is(err, errForeign):
		case err != nil:
			return nil, err
		case p != nil && p.writable:
			return p, nil
		case p != nil:
			p.remove(parent)
			p.close()
		case j.size < page: // so it cannot be worth a second look
			return nil, nil
		}
	}
	return nil, nil
}

// resumable reports whether p is this user's alone. On NFS with squashed owners,
// and on file systems without any, this user's files have another's ID.
func (p *partial) resumable(parent disk.File) bool {
	if !p.stat.Is(unix.S_IFREG) || p.stat.Nlink > 1 {
		return false
	}
	if int(p.stat.Uid) == os.Geteuid() {
		return true
	}
	ours, err := parent.NewFile(ownerReadWrite)
	return err == nil && ours.Uid == p.stat.Uid
}

// offer returns the digests of what p holds of a file of the given size.
func (p *partial) offer(judge judge, size int64) (_ *leftover, blocks string, err error) {
	// After a write has failed, the cache goes on showing what never reached the
	// disk. So the digests are of what the disk has, whatever this sync says.
	_ = p.Sync()
	p.Uncache(0, 0)
	l := &leftover{temp: p.temp, kept: size}
	if l.seen, err = p.Stat(); err != nil {
		return nil, "", err
	}
	if l.seen.Size < size {
		l.kept = l.seen.Size &^ (page - 1)
	}
	blocks, err = judge.blocks(p.File, l.kept)
	return l, blocks, err
}

// resumePartial goes on from offset, if the file is still as the planner saw it.
func (r *receiver) resumePartial(parent disk.File, j *job, offset int64) (*partial, error) {
	p, err := r.findPartial(parent, j.leftover.temp)
	switch {
	case err != nil:
		return nil, err
	case p == nil || !p.writable || !j.leftover.seen.Untouched(p.stat):
		err = errOvertaken
	case p.unguarded || !disk.LocksHold(p.stat.Dev):
		return r.resumeInCopy(parent, j, p, offset)
	default:
		p.offset, p.flushed = offset, offset
		err = p.Truncate(offset)
	}
	if err != nil {
		p.close()
		return nil, err
	}
	return p, nil
}

// resumeInCopy closes found, and goes on in a new file with the same start.
// Without a lock that holds, another copy could still be writing to found.
func (r *receiver) resumeInCopy(parent disk.File, j *job, found *partial, offset int64) (*partial, error) {
	p, err := r.createAs(parent, disk.ScratchName(), r.creationMode(parent, j))
	if err == nil {
		err = newScanner(r.ctx).scan(found.File, 0, offset, p)
	}
	if after, _ := found.Stat(); err == nil && !found.stat.Untouched(after) {
		err = errOvertaken
	}
	found.close()
	if err == nil {
		err = parent.Rename(p.temp, found.temp)
	}
	if err != nil {
		p.remove(parent)
		p.close()
		return nil, err
	}
	p.temp = found.temp
	return p, nil
}
