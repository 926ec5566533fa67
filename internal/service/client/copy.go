package client

import (
	"context"
	"errors"
	"net"
	"sync"
	"syscall"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/service/filecopy"
	"github.com/weir/weir/internal/service/filecopy/pattern"
	"github.com/weir/weir/internal/service/proto"
	"github.com/weir/weir/transport"
)

// The pauses between attempts to reconnect double from the first to the last.
const (
	firstPause = 250 * time.Millisecond
	lastPause  = 15 * time.Second
)

// A Transfer is one copy, over as many connections as it takes. Its methods may
// be called from any goroutine.
type Transfer struct {
	// Patience is how long to go on reconnecting after a connection is lost
	// without getting further. Zero is not at all.
	Patience time.Duration
	// Each of these may be nil.
	OnStart  func() // once, when there is first a connection
	OnEvent  func(filecopy.Event)
	OnChange func(filecopy.Change)
	OnRetry  func(cause error)

	mu      sync.Mutex
	call    Call
	meter   *filecopy.Meter
	earlier Copied // by connections that were lost
}

// Copied describes a copy that ran to its end. Some files may have failed.
type Copied struct {
	Files, Unchanged, Skipped, Failed int64

	Size unit.Bytes // of the files that were copied
	// Traffic is what the connections carried in both directions, framing included.
	Traffic unit.Bytes
	// Elapsed includes the handshake and the receiver's sync.
	Elapsed time.Duration
}

// Goodput is the size of what was copied over the whole time taken.
func (c Copied) Goodput() unit.Rate { return c.Size.Over(c.Elapsed) }

// Stats returns a snapshot of this end of the latest connection.
func (t *Transfer) Stats() transport.Stats {
	t.mu.Lock()
	defer t.mu.Unlock()
	return proto.StatsOf(t.call.Conn)
}

// Queued reports whether the daemon is making the copy wait its turn.
func (t *Transfer) Queued() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.call.Stream != nil && t.call.Stream.Queued()
}

// Progress returns a snapshot of the latest attempt.
func (t *Transfer) Progress() filecopy.Progress {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.meter == nil {
		return filecopy.Progress{}
	}
	return t.meter.Progress()
}

// Put copies src to a path at the far end.
func (c Client) Put(ctx context.Context, src filecopy.Source, remote string, t *Transfer) (Copied, error) {
	if err := src.Check(ctx); err != nil {
		return Copied{}, err
	}
	r := proto.Request{Service: proto.Put, Paths: [][]byte{[]byte(remote)}, CopyOptions: src.CopyOptions}
	r.Exclude = nil // they are applied here, and an older receiver would read them otherwise
	return t.run(ctx, c, r, src.Input == nil, func(s *proto.Stream, m *filecopy.Meter) error { return filecopy.Send(ctx, s, src, m) })
}

// Get copies paths at the far end, which may have wildcards, to dst.
func (c Client) Get(ctx context.Context, remote []string, dst filecopy.Destination, t *Transfer) (Copied, error) {
	dst.Tally = true // the events arise here
	r := proto.Request{Service: proto.Get, CopyOptions: dst.CopyOptions}
	if portable := pattern.Portable(r.Exclude); len(portable) < len(r.Exclude) {
		r.Exclude, r.Filter = portable, r.Exclude
	}
	for _, path := range remote {
		r.Paths = append(r.Paths, []byte(path))
	}
	dst.Requested = remote // a daemon does not choose what is overwritten here
	return t.run(ctx, c, r, dst.Output == nil, func(s *proto.Stream, m *filecopy.Meter) error { return filecopy.Receive(ctx, s, dst, m) })
}

type mover func(*proto.Stream, *filecopy.Meter) error

// run resumes simply by copying again, since that skips whatever has arrived.
func (t *Transfer) run(ctx context.Context, c Client, r proto.Request, repeatable bool, move mover) (Copied, error) {
	var (
		start    = time.Now()
		furthest unit.Bytes
		giveUp   time.Time
		pause    time.Duration
	)
	for {
		connected := false
		err := c.Do(ctx, r, func(call Call) error {
			connected = true
			return t.attempt(call, move)
		})
		if err == nil {
			t.earlier.Elapsed = time.Since(start)
			return t.earlier, nil
		}
		connected = connected || errors.Is(err, transport.ErrPeerDead) // perhaps before the request was answered
		if done := t.Progress().Done; connected && (giveUp.IsZero() || done > furthest) {
			furthest, giveUp, pause = done, time.Now().Add(t.Patience), firstPause
		}
		if ctx.Err() != nil || !repeatable || t.Progress().Streamed || !transient(err, connected) || time.Until(giveUp) <= pause {
			return Copied{}, err
		}
		if t.OnRetry != nil {
			t.OnRetry(err)
		}
		select {
		case <-time.After(pause):
			pause = min(2*pause, lastPause)
		case <-ctx.Done():
			return Copied{}, context.Cause(ctx)
		}
	}
}

func (t *Transfer) attempt(call Call, move mover) error {
	meter := &filecopy.Meter{OnEvent: t.OnEvent, OnChange: t.OnChange}
	t.mu.Lock()
	first := t.meter == nil
	t.call, t.meter = call, meter
	t.mu.Unlock()
	if first && t.OnStart != nil {
		t.OnStart()
	}
	err := move(call.Stream, meter)

	p, sum := meter.Progress(), &t.earlier
	// What an earlier connection copied, this one found unchanged.
	sum.Unchanged = max(0, p.Outcomes[filecopy.Unchanged]-sum.Files)
	sum.Skipped, sum.Failed = p.Outcomes[filecopy.Skipped], p.Outcomes[filecopy.Failed]
	sum.Files += p.Outcomes[filecopy.Copied]
	sum.Size += p.Copied
	if err == nil { // a key that may not read is asked again for what it has sent
		sum.Files = min(sum.Files, p.Outcomes[filecopy.Copied]+p.Outcomes[filecopy.Unchanged])
		sum.Size = min(sum.Size, max(p.Size, p.Copied))
	}
	sum.Traffic += call.Stream.Traffic()
	return err
}

// transient reports whether err may be an outage rather than somebody's decision.
func transient(err error, connected bool) bool {
	if abort, ok := errors.AsType[*transport.AbortError](err); ok {
		return abort.Reason == proto.Evicted
	}
	if _, ok := errors.AsType[*proto.Failure](err); ok || errors.Is(err, transport.ErrWrongKey) {
		return false
	}
	_, network := errors.AsType[net.Error](err)
	return !connected || network || errors.Is(err, syscall.EPIPE) || errors.Is(err, proto.ErrClosed) || errors.Is(err, proto.ErrTruncated)
}
