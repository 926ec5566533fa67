package filecopy

import (
	"errors"
	"fmt"
	"iter"
	"os"

	"github.com/zeebo/xxh3"
	"golang.org/x/sys/unix"

	"github.com/weir/weir/internal/service/filecopy/disk"
)

const (
	// writeBehind is how much is written between nudges to the disk. Left alone,
	// the kernel saves up gigabytes for the final sync while the path stands idle.
	writeBehind = 4 << 20
	// What lies dropBehind further back leaves the cache. A large file then reuses
	// a few warm pages, and does not push out what the host's other work needs.
	dropBehind = 64 << 20
)

// partialName is the same in every run. It has a hash of the final name, since
// that may already be as long as names get.
func partialName(name string) string { return disk.TempName(xxh3.HashString128(name).Bytes()) }

// partialNames returns the names that the partial file of a name may have, in
// the order in which they are tried. A slash keeps each apart from any file's.
func (r *receiver) partialNames(name string) iter.Seq[string] {
	return func(yield func(string) bool) {
		if r.Blind != "" {
			yield(partialName(name + "/" + r.Blind))
		} else if yield(partialName(name)) {
			yield(partialName(fmt.Sprint(name, "/user ", os.Geteuid())))
		}
	}
}

// A partial is a locked file under a temporary name, beside its final one. Its
// format is a plain prefix of the file. Nothing in it is trusted: all that is
// kept is compared with the source. A nil partial can be removed and closed.
type partial struct {
	disk.File
	temp        string    // empty if it is staged elsewhere, with no name
	stat        disk.Stat // when it was locked
	createdWith disk.Mode // zero if it was found
	writable    bool
	unguarded   bool // the file system has no locks
	inPlace     bool // it is to be copied into the old file, not renamed over it

	offset, flushed int64
}

// owner is this user, or whoever the file system has made the owner instead.
func (p *partial) owner() uint32 {
	if p == nil {
		return uint32(os.Geteuid())
	}
	return p.stat.Uid
}

// createPartial never writes to a file that it finds, which may be another user's bait.
func (r *receiver) createPartial(parent disk.File, j *job) (p *partial, err error) {
	mode := r.creationMode(parent, j)
	for temp := range r.partialNames(j.name) {
		if p, err = r.createAs(parent, temp, mode); !errors.Is(err, errForeign) {
			break
		}
	}
	if forbidden(err) && r.canOverwrite(parent, j.name) {
		return stage(r.ctx)
	}
	return p, err
}

func (r *receiver) createAs(parent disk.File, temp string, mode disk.Mode) (*partial, error) {
	for range maxRaces {
		f, err := parent.Open(r.ctx, temp, unix.O_RDWR|unix.O_CREAT|unix.O_EXCL, mode)
		if errors.Is(err, unix.EEXIST) {
			err = r.removePartial(parent, temp)
		} else if err == nil {
			p := &partial{File: f, temp: temp, createdWith: mode, writable: true}
			var held bool
			if held, err = r.lock(parent, p); held {
				return p, nil
			}
		}
		if err != nil {
			return nil, err
		}
	}
	return nil, errOvertaken
}

func (p *partial) data(data []byte) error {
	n, err := p.WriteAt(data, p.offset)
	p.offset += int64(n)
	if err == nil && p.offset-p.flushed >= writeBehind {
		p.StartWriting(p.flushed, p.offset-p.flushed)
		if end := p.offset - dropBehind; end > 0 {
			from := max(0, p.flushed-2*dropBehind)
			p.Uncache(from, end-from)
		}
		p.flushed = p.offset
	}
	return err
}

func (p *partial) hole(size int64) error {
	p.offset += size
	return p.Truncate(p.offset)
}

// isNamed reports whether a name is still p's. It may not be, where locks do not hold.
func (p *partial) isNamed(parent disk.File, name string) bool {
	st, err := parent.StatAt(name)
	return err == nil && st.Inode() == p.stat.Inode()
}

// rename gives p its final name, and never gives that to another copy's file.
func (p *partial) rename(parent disk.File, name string, local bool) error {
	if !p.isNamed(parent, p.temp) {
		return errOvertaken
	}
	if local {
		return parent.Rename(p.temp, name)
	}
	// Another host could still swap the file after that look, which may also have
	// come from a cache. So it is taken out of everyone's reach, and looked at again.
	private := disk.ScratchName()
	if err := parent.Rename(p.temp, private); errors.Is(err, unix.ENOENT) {
		return errOvertaken
	} else if err != nil {
		return err
	}
	err := errOvertaken
	if p.isNamed(parent, private) && (p.stat.Nlink == 0 || !p.Unlinked()) { // some count no links
		err = parent.Rename(private, name)
	}
	if err != nil {
		_ = parent.Rename(private, p.temp)
	}
	return err
}

// remove may fail, and then the next copy tries again.
func (p *partial) remove(parent disk.File) {
	if p != nil && p.temp != "" && p.isNamed(parent, p.temp) {
		_ = parent.Remove(p.temp)
	}
}

func (p *partial) close() {
	if p != nil {
		holders.Delete(p.stat.Inode())
		p.Close()
	}
}
