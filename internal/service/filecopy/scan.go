package filecopy

import (
	"context"
	"errors"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/internal/service/filecopy/disk"
)

const (
	page = 4096
	// chunkSize makes the cost of a frame vanish, yet fits in a core's cache.
	chunkSize = 256 << 10
)

var zeros [chunkSize]byte

// A sink takes a file's content in order. Every piece but the last is whole pages.
type sink interface {
	data([]byte) error
	hole(size int64) error
}

// A scanner reads files, and skips their holes.
type scanner struct {
	ctx context.Context
	buf []byte
}

func newScanner(ctx context.Context) scanner { return scanner{ctx, make([]byte, chunkSize)} }

// scan gives [from, to) of a file to out. from is a multiple of page, or is to.
func (s scanner) scan(f disk.File, from, to int64, out sink) error {
	for from < to {
		start, end := extent(f, from, to)
		if start > from {
			if err := out.hole(start - from); err != nil {
				return err
			}
		}
		for from = start; from < end; {
			chunk := s.buf[:min(int64(len(s.buf)), end-from)]
			if err := s.read(f, chunk, from); err != nil {
				return err
			}
			if err := out.data(chunk); err != nil {
				return err
			}
			from += int64(len(chunk))
		}
	}
	return nil
}

func (s scanner) read(f disk.File, p []byte, offset int64) error {
	for len(p) > 0 {
		n, err := f.ReadAt(p, offset)
		if err != nil {
			return err
		} else if n == 0 {
			return errChanged
		}
		p, offset = p[n:], offset+int64(n)
	}
	return context.Cause(s.ctx)
}

// extent returns the first run of data in [from, to), widened to whole pages.
func extent(f disk.File, from, to int64) (start, end int64) {
	if to-from <= page {
		return from, to
	}
	start, err := f.Find(unix.SEEK_DATA, from)
	if errors.Is(err, unix.ENXIO) || err == nil && start >= to {
		return to, to
	} else if err != nil {
		return from, to // the file system cannot tell
	}
	if end, err = f.Find(unix.SEEK_HOLE, start); err != nil || end <= start {
		end = to
	}
	return start &^ (page - 1), min(to, wholePages(end))
}

func wholePages(size int64) int64 { return (size + page - 1) &^ (page - 1) }
