package filecopy

import (
	"errors"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/internal/service/filecopy/disk"
	"github.com/weir/weir/internal/service/proto"
)

// Only the holder of a partial file's lock writes, renames or removes it.

const (
	lockPoll = 20 * time.Millisecond
	// maxRaces bounds how often a partial file may change hands while a copy reaches for it.
	maxRaces = 1000
	// evictAfter is many times the interval at which a live sender sends its status.
	evictAfter = 2 * time.Second
)

var errForeign = proto.Failf(proto.FileError, "another user's file has the name of its partial file: have the .weir-1-*.part files beside it removed")

// holders maps the [disk.Inode] of each partial file that this process has locked to its *receiver.
var holders sync.Map

// findPartial locks the file that has a partial file's name. It returns nil if there is none.
func (r *receiver) findPartial(parent disk.File, temp string) (*partial, error) {
	for range maxRaces {
		p := &partial{temp: temp, writable: true}
		var err error
		p.File, err = parent.Open(r.ctx, temp, unix.O_RDWR, 0)
		if forbidden(err) || errors.Is(err, unix.ETXTBSY) { // it may have its final mode already
			p.writable = false
			p.File, err = parent.Open(r.ctx, temp, unix.O_RDONLY, 0)
		}
		switch {
		case errors.Is(err, unix.ENOENT):
			return nil, nil
		case forbidden(err), errors.Is(err, unix.ELOOP), errors.Is(err, unix.EISDIR), errors.Is(err, unix.ENXIO):
			return nil, errForeign
		case errors.Is(err, unix.ESTALE) && !parent.Unlinked(): // another host has just renamed or removed it
			continue
		case err != nil:
			return nil, err
		}
		if held, err := r.lock(parent, p); held {
			return p, nil
		} else if err != nil {
			return nil, err
		}
	}
	return nil, errOvertaken
}

// lock waits for p's lock. If it fails, or p loses its name meanwhile, it closes p.
func (r *receiver) lock(parent disk.File, p *partial) (held bool, err error) {
	defer func() {
		if !held {
			p.Close()
		}
	}()
	p.stat, err = p.Stat()
	for err == nil {
		refusal := p.TryLock()
		if !errors.Is(refusal, unix.EWOULDBLOCK) {
			p.unguarded = refusal != nil
			break
		}
		r.evictSilentHolder(p.stat.Inode())
		err = disk.Pause(r.ctx, lockPoll)
	}
	opened := p.stat.Inode()
	if err == nil {
		p.stat, err = parent.StatAt(p.temp)
	}
	if errors.Is(err, unix.ENOENT) || errors.Is(err, unix.ESTALE) || err == nil && p.stat.Inode() != opened {
		return false, r.ctx.Err()
	}
	if err == nil {
		holders.Store(opened, r)
	}
	return err == nil, err
}

// evictSilentHolder ends a killed client's connection, which would otherwise hold the file for a minute.
func (r *receiver) evictSilentHolder(inode disk.Inode) {
	if h, ok := holders.Load(inode); ok {
		if holder := h.(*receiver); holder != r && holder.Evict != nil && holder.stream.SilentFor() > evictAfter {
			holder.Evict()
		}
	}
}

// removePartial removes whatever has a partial file's name, once no copy is using it.
func (r *receiver) removePartial(parent disk.File, temp string) error {
	p, err := r.findPartial(parent, temp)
	if p == nil {
		return err
	}
	defer p.close()
	switch err := parent.Remove(temp); {
	case forbidden(err):
		return errForeign
	case errors.Is(err, unix.ENOENT):
		return nil
	default:
		return err
	}
}
