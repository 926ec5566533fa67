package lab

import (
	"cmp"
	"context"
	"encoding/binary"
	"io"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/study/sampler"
	"github.com/weir/weir/metrics"
)

const (
	// The dialler's stream starts with its transfer's ID, which does not count as goodput.
	idSize = 8
	// firstWrite is how much goes with the ID, so that it takes no packet of its own.
	firstWrite = 16 * unit.KiB
	bufferSize = 256 * unit.KiB
)

var (
	filler  [bufferSize]byte
	buffers = sync.Pool{New: func() any { return new([bufferSize]byte) }}
)

// A transfer is what the two ends of one connection share.
type transfer struct {
	size     unit.Bytes
	received atomic.Int64
	sender   atomic.Pointer[conn] // once it has connected

	endOnce sync.Once
	ended   chan struct{}
	err     error // set before ended is closed
	// recorded is closed once the last reading has been taken.
	recorded chan struct{}
}

// newTransfer returns a transfer of a size, or if that is zero, an endless one.
func newTransfer(size unit.Bytes) *transfer {
	return &transfer{size: cmp.Or(size, math.MaxInt64), ended: make(chan struct{}), recorded: make(chan struct{})}
}

func (t *transfer) end(err error) {
	t.endOnce.Do(func() {
		t.err = err
		close(t.ended)
	})
}

func (t *transfer) read() (r sampler.Reading) {
	if c := t.sender.Load(); c != nil {
		s := (*c).Stats()
		r = sampler.Reading{
			Window: s.Window, RTT: s.SmoothedRTT, Price: s.Price, Mode: s.Mode,
			Sent: s.PacketsSent, Lost: s.PacketsLost, Marked: s.PacketsMarked,
		}
	}
	r.Received = unit.Bytes(t.received.Load())
	if isClosed(t.ended) {
		r.Err = t.err
	}
	return r
}

// dial runs a transfer until the receiver has it all, it fails, or ctx is done.
// It then calls ended, while the connection can still be read.
func (g *group) dial(ctx context.Context, t *transfer, ended func()) {
	defer context.AfterFunc(ctx, func() { t.end(nil) })()
	id := g.lastID.Add(1)
	g.transfers.Store(id, t)
	defer g.transfers.Delete(id)

	var c conn
	var worker sync.WaitGroup
	err := g.dialer.Namespace.Do(func() (err error) {
		c, err = g.protocol.dial(ctx, g.listener.Addr().String())
		return err
	})
	switch header := binary.BigEndian.AppendUint64(nil, id); {
	case err != nil:
		t.end(unlessStopped(ctx, err))
	case g.download:
		worker.Go(func() { t.use(ctx, c, func() error { return t.fetch(c, header) }) })
	default:
		worker.Go(func() { g.send(ctx, t, c, header) })
	}
	<-t.ended
	ended()
	close(t.recorded)
	worker.Wait()
}

// serve plays the other part of the transfer that an accepted connection names.
func (g *group) serve(ctx context.Context, c conn) {
	defer context.AfterFunc(ctx, func() { c.Abort("the run is over") })()
	defer c.Abort("the flow is over")
	var id [idSize]byte
	if _, err := io.ReadFull(c, id[:]); err != nil {
		return // the dialler sees the failure too
	}
	found, ok := g.transfers.Load(binary.BigEndian.Uint64(id[:]))
	if !ok {
		return
	}
	if t := found.(*transfer); g.download {
		g.send(ctx, t, c, nil)
	} else {
		t.end(unlessStopped(ctx, t.drain(c)))
	}
}

// send is the sender's part of a transfer.
func (g *group) send(ctx context.Context, t *transfer, c conn, header []byte) {
	t.sender.Store(&c)
	defer g.run.Metrics.TrackFlow(metrics.Flow{Peer: g.Name, Service: "lab", Stats: c.Stats})()
	t.use(ctx, c, func() error { return write(c, header, t.size) })
}

// use does work on c, whose failure ends the transfer, and aborts c after the last reading.
func (t *transfer) use(ctx context.Context, c conn, work func() error) {
	var worker sync.WaitGroup
	worker.Go(func() {
		if err := work(); err != nil {
			t.end(unlessStopped(ctx, err))
		}
	})
	<-t.recorded
	c.Abort("the flow is over")
	worker.Wait()
}

// unlessStopped drops an error that comes of stopping a flow. A deadline may
// reach a socket before it reaches the context.
func unlessStopped(ctx context.Context, err error) error {
	if deadline, ok := ctx.Deadline(); ctx.Err() != nil || ok && time.Until(deadline) <= 0 {
		return nil
	}
	return err
}

func write(c conn, header []byte, size unit.Bytes) error {
	next := slices.Concat(header, filler[:min(size, firstWrite)])
	for size -= unit.Bytes(len(next) - len(header)); len(next) > 0; size -= unit.Bytes(len(next)) {
		if _, err := c.Write(next); err != nil {
			return err
		}
		next = filler[:min(size, bufferSize)]
	}
	return nil
}

// fetch is the receiver's part of a download.
func (t *transfer) fetch(c conn, request []byte) error {
	if _, err := c.Write(request); err != nil {
		return err
	}
	return t.drain(c)
}

// drain counts what arrives, and ends the transfer once that is all.
func (t *transfer) drain(c conn) error {
	buffer := buffers.Get().(*[bufferSize]byte)
	defer buffers.Put(buffer)
	for {
		n, err := c.Read(buffer[:])
		if unit.Bytes(t.received.Add(int64(n))) == t.size {
			t.end(nil)
			return nil
		}
		if err != nil {
			return err
		}
	}
}
