package filecopy

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/service/filecopy/disk"
	"github.com/weir/weir/internal/service/filecopy/pattern"
	"github.com/weir/weir/internal/service/proto"
)

// maxDirPath bounds the depth of a tree.
const maxDirPath = 4096

// A Destination says where to put what is received.
type Destination struct {
	proto.CopyOptions
	Tree disk.Tree
	Path string
	// Output, if not nil, takes the content of the only file in place of Path.
	Output io.Writer
	// Requested, if not nil, are the sources that were asked for. Any other is refused.
	Requested []string
	// Blind, if not empty, names a sender that may not read the destination. It is
	// asked for every file, and resumes only the partial files that it left itself.
	Blind string
	// Evict, if not nil, ends the connection. It is called if the sender has
	// fallen silent while another copy in this process waits for the same file.
	Evict func()
	Pool  *Pool
}

// A job is an entry on its way through the receiver.
type job struct {
	entry
	dir  *dir // the one that holds it, or for typeEnter and typeLeave the one that it is
	sent unit.Bytes

	source   bool // it is one that the user named
	excluded bool
	modeless bool // it comes from a stream
	fresh    bool // its directory is new, so it replaces nothing
	compared bool // the answer had a whole digest
	borrowed bool // its place in the batch is one of the process's spare descriptors

	leftover *leftover // the partial file that the answer offered
	partial  *partial
}

type receiver struct {
	Destination
	opening
	ctx    context.Context
	fail   context.CancelCauseFunc
	stream *proto.Stream
	meter  *Meter
	top    top
	modes  dirModes

	listed   chan *job // to be planned
	wanted   chan *job // to be written
	verified chan *job // to be committed
	ownSlots chan struct{}
	// pending counts entries that are not yet answered, or are wanted and not yet written.
	pending atomic.Int64
	ledger  ledger
}

// Receive stores what the peer sends, and tells it what became of each entry.
// Files that fail are events, not errors. If the copy is cut short, files that
// were verified still get their final names, and the one under way is kept.
func Receive(ctx context.Context, stream *proto.Stream, dst Destination, meter *Meter) error {
	stream.ReadAhead()
	r := &receiver{Destination: dst, stream: stream, meter: meter, top: top{dir: dir{name: dst.Path}, file: disk.None}}
	if err := stream.Expect(proto.KindOpening, &r.opening); err != nil {
		return err
	}
	if len(r.Requested) == 1 && !pattern.HasWildcard(r.Requested[0]) { // which an older sender does not say
		r.Disjoint, r.Distinct = true, true
	}
	account, err := dst.Pool.wait(ctx, stream, needOf(r.Single))
	if err != nil {
		return err
	}
	defer account.Close()
	r.ledger.users, r.ledger.account = map[*dir]int{}, account
	r.ctx, r.fail = context.WithCancelCause(ctx)
	defer r.fail(nil)
	meter.tallying.Store(r.Tally)
	meter.start(r.ctx, stream, r.senderLost)

	defer r.top.close()
	if err := r.openTop(); err != nil {
		return r.topFailure(err)
	}
	if err := r.runStages(); err != nil {
		return err
	}
	if r.top.file != disk.None && !r.DryRun {
		// Every other directory was synced as it was left.
		if err := r.top.file.SyncDir(); err != nil {
			return fileFailure(r.top.name, err)
		}
	}
	// The files are safe whether or not the sender is still there to hear it.
	_ = stream.Send(proto.KindDone, meter.status())
	return nil
}

// senderLost ends a daemon's wait for a pipe or a lock, during which nothing reads
// the stream. A client goes on reading, since the daemon may have sent its reason.
func (r *receiver) senderLost(err error) {
	if r.Evict != nil {
		r.fail(err)
	}
}

func (r *receiver) runStages() error {
	size := queueSize(r.Single)
	r.listed, r.wanted = make(chan *job, size), make(chan *job, size)
	r.verified, r.ownSlots = make(chan *job, min(size, maxBatch)), make(chan struct{}, ownBatch)
	var stages sync.WaitGroup
	stages.Go(r.plan)
	stages.Go(r.commit)
	if err := r.write(); err != nil {
		r.fail(err)
	}
	close(r.verified)
	stages.Wait()
	c := r.newCursor()
	defer c.close()
	r.modes.restoreAll(&c)
	return context.Cause(r.ctx)
}

func (r *receiver) newCursor() cursor {
	return cursor{top: func(string) (disk.File, error) { return r.top.file.Dup(0) }}
}

// report tells both ends what became of j.
func (r *receiver) report(j *job, outcome Outcome, failure *proto.Failure) {
	e := Event{Outcome: outcome, Path: j.dir.join(j.name), Failure: failure}
	if j.typ == typeFile {
		e.Size = unit.Bytes(max(0, j.size))
		r.meter.done.Add(int64(max(0, e.Size-j.sent)))
	}
	r.meter.record(e)
	if !r.Tally || outcome != Copied && outcome != Unchanged {
		_ = r.stream.Post(proto.KindEvent, encode(&e)) // if this fails, so does the next read
	}
}

// reportError fails j, or the whole copy if the disk is full.
func (r *receiver) reportError(j *job, err error) {
	f := fileFailure(j.dir.shown(j.name), err)
	if f.Code == proto.NoSpace {
		r.fail(f)
	} else if !errors.Is(err, context.Cause(r.ctx)) {
		r.report(j, Failed, f)
	}
}

// foresee tells both ends of a change to j that a dry run would make.
func (r *receiver) foresee(j *job, format string, args ...any) {
	if !r.DryRun || r.Blind != "" {
		return
	}
	c := Change{Path: j.dir.join(j.name), What: fmt.Sprintf(format, args...)}
	if c.Path == "" {
		c.Path = "."
	}
	r.meter.foresee(c)
	_ = r.stream.Post(proto.KindChange, encode(&c))
}
