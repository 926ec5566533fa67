package filecopy

import (
	"context"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/service/filecopy/disk"
	"github.com/weir/weir/internal/service/proto"
)

// A writer is the stage that reads the stream, and writes content to partial files.
type writer struct {
	*receiver
	walk      walk
	cursor    cursor
	allListed bool

	// These are for the file under way, between its header and its trailer.
	job    *job
	out    sink // nil if the file has failed, and its content is being dropped
	offset int64
	digest *digester
}

func (r *receiver) write() error {
	w := &writer{receiver: r, walk: r.newWalk(), cursor: r.newCursor(), digest: newDigester(newXXH3)}
	defer w.close()
	for {
		f, err := r.stream.Next()
		switch {
		case err != nil:
			return err
		case r.ctx.Err() != nil:
			return context.Cause(r.ctx)
		case f.Kind == proto.KindSent && w.allListed && r.pending.Load() == 0:
			return nil
		}
		r.meter.work()
		err = w.handle(f)
		r.meter.rest()
		if err != nil {
			return err
		}
	}
}

// close keeps what there is of the file under way, for the next run.
func (w *writer) close() {
	if j := w.job; j != nil && j.partial != nil {
		if j.worthKeeping() {
			j.partial.close()
		} else {
			_ = w.release(&w.cursor, j, nil)
		}
	}
	if !w.allListed {
		close(w.listed)
	}
	w.cursor.close()
}

func (w *writer) handle(f proto.Frame) error {
	switch {
	case f.Kind == proto.KindData && w.job != nil:
		_ = w.digest.data(f.Body)
		return w.content(int64(len(f.Body)), func() error { return w.out.data(f.Body) })
	case f.Kind == proto.KindHole && w.job != nil:
		var h hole
		if err := decode(f.Body, &h); err != nil {
			return err
		}
		_ = w.digest.hole(h.size)
		return w.content(h.size, func() error { return w.out.hole(h.size) })
	case f.Kind == proto.KindEntry && !w.allListed:
		return w.entry(f.Body)
	case f.Kind == proto.KindHeader && w.job == nil && !w.DryRun:
		return w.header(f.Body)
	case f.Kind == proto.KindTrailer:
		return w.trailer(f.Body)
	case f.Kind == proto.KindStatus:
		return w.meter.hear(f)
	case f.Kind == proto.KindListed && !w.allListed && len(w.walk.stack) == 0:
		w.allListed = true
		w.meter.listed.Store(true)
		close(w.listed)
		return nil
	}
	return violation("a misplaced frame")
}

func (w *writer) entry(body []byte) error {
	var e entry
	if err := decode(body, &e); err != nil {
		return err
	}
	j, err := w.walk.place(e)
	if err != nil {
		return err
	}
	if w.pending.Add(1) > window {
		return violation("more entries than the window holds")
	}
	if err := w.ledger.hold(j); err != nil {
		return err
	}
	w.meter.list(e)
	w.listed <- j
	return nil
}

func (w *writer) next() (*job, error) {
	select {
	case j := <-w.wanted:
		w.ledger.release(j)
		return j, nil
	default:
		return nil, violation("content that was not asked for")
	}
}

func (w *writer) header(body []byte) error {
	var h header
	if err := decode(body, &h); err != nil {
		return err
	}
	j, err := w.next()
	if err != nil {
		return err
	} else if j.typ != typeFile || h.offset > 0 && (j.leftover == nil || h.offset > j.leftover.kept) {
		return violation("content that was not asked for")
	}
	w.job, w.out, w.offset, j.attributes = j, nil, h.offset, h.attributes
	w.digest.reset()
	w.advance(h.offset)
	if w.Output != nil {
		w.out = filled(w.output)
	} else if j.partial, err = w.open(j, h.offset); err != nil {
		w.reportError(j, err)
	} else {
		w.out = j.partial
	}
	return nil
}

func (w *writer) open(j *job, offset int64) (*partial, error) {
	parent, err := w.cursor.open(j.dir)
	if err != nil {
		return nil, err
	} else if offset > 0 {
		return w.resumePartial(parent, j, offset)
	}
	return w.createPartial(parent, j)
}

func (w *writer) advance(size int64) {
	w.job.sent += unit.Bytes(size)
	w.meter.done.Add(size)
}

// content takes size more bytes by calling write. If that fails so does the
// copy, since the next file would fare no better.
func (w *writer) content(size int64, write func() error) error {
	j := w.job
	w.offset += size
	if w.offset > maxSize || j.size != unknownSize && w.offset > j.size {
		return violation("more of a file than it announced")
	}
	if w.out == nil {
		return nil
	}
	w.advance(size)
	if err := write(); err != nil {
		return fileFailure(j.dir.shown(j.name), w.release(&w.cursor, j, err))
	}
	return nil
}

func (w *writer) trailer(body []byte) (err error) {
	var t trailer
	if err := decode(body, &t); err != nil {
		return err
	}
	defer w.pending.Add(-1)
	j := w.job
	w.job = nil
	if j != nil {
		w.finish(j, t)
		return nil
	}
	switch j, err = w.next(); {
	case err != nil:
		return err
	case j.typ == typeLeave:
		w.enqueue(j)
	case t.failure != nil:
		w.report(j, Failed, t.failure)
	case t.same && j.compared:
		if err := w.same(j); err != nil {
			w.reportError(j, err)
		}
	case w.DryRun:
		w.report(j, Copied, nil)
	default:
		return violation("no content for a file")
	}
	return nil
}

func (w *writer) same(j *job) error {
	parent, err := w.cursor.open(j.dir)
	if err != nil {
		return err
	}
	if !w.DryRun {
		left, err := w.findLeftover(parent, j)
		left.remove(parent)
		left.close()
		if err != nil {
			return err
		}
	}
	old, err := parent.StatAt(j.name)
	if err != nil {
		return err
	}
	return w.keep(parent, j, old, true)
}

// finish checks a file whose content has all come.
func (w *writer) finish(j *job, t trailer) {
	if j.size == unknownSize {
		j.size = w.offset
	}
	var err error
	switch {
	case w.out == nil: // reported already
		return
	case t.failure != nil:
		_ = w.release(&w.cursor, j, nil)
		w.report(j, Failed, t.failure)
		return
	case w.offset != j.size || t.digest != w.digest.sum():
		err = errMismatch
	case w.top.stream != nil:
		err = w.top.stream.Sync()
	case w.Output == nil && j.partial.temp != "":
		var parent disk.File
		if parent, err = w.cursor.open(j.dir); err == nil {
			err = w.dress(parent, j)
		}
	}
	switch {
	case err != nil:
		w.reportError(j, w.release(&w.cursor, j, err))
	case w.Output != nil:
		w.report(j, Copied, nil)
	default:
		w.enqueue(j)
	}
}

// filled is a sink that writes holes out as zeros.
type filled func([]byte) error

func (f filled) data(p []byte) error { return f(p) }

func (f filled) hole(size int64) (err error) {
	for ; size > 0 && err == nil; size -= chunkSize {
		err = f(zeros[:min(size, chunkSize)])
	}
	return err
}

func (r *receiver) output(p []byte) error {
	_, err := r.Output.Write(p)
	return err
}
