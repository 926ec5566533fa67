package filecopy

import (
	"context"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"
	"golang.org/x/sys/unix"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/service/proto"
)

// A need is what a copy is sure to get for as long as it runs, so that one that
// has begun can always finish.
type need struct {
	descriptors int64
	buffers     unit.Bytes // its frames and queues
	lists       unit.Bytes // paths, of which it may borrow more
}

var (
	oneFile   = need{descriptors: 12, buffers: 2 * unit.MiB, lists: 64 * unit.KiB}
	manyFiles = need{descriptors: 3*cursorReach + ownBatch + 14, buffers: 8 * unit.MiB, lists: 4 * unit.MiB}
)

func needOf(single bool) need {
	if single {
		return oneFile
	}
	return manyFiles
}

func (n need) memory() int64 { return int64(n.buffers + n.lists) }

// Of the descriptors that the process may have, copies are promised half and
// may borrow a quarter. The rest is for sockets.
var (
	descriptorLimit = sync.OnceValue(func() int64 {
		var limit unix.Rlimit
		_ = unix.Getrlimit(unix.RLIMIT_NOFILE, &limit) // zero gives the least
		return int64(min(limit.Cur, 1<<30))
	})
	spareDescriptors = sync.OnceValue(func() *semaphore.Weighted { return semaphore.NewWeighted(descriptorLimit() / 4) })
)

// queuedInterval is how often a waiting client is told so, which also finds out if it has gone.
const queuedInterval = 500 * time.Millisecond

var errNoMemory = proto.Failf(proto.Refused, "the daemon has no memory left for this copy's list of names: try again later, or raise its `memory`")

// A Pool is the memory and descriptors that the copies of a daemon share. A copy
// waits its turn until there is enough of both. A nil Pool bounds nothing.
type Pool struct {
	descriptors, memory, lendable *semaphore.Weighted
}

// NewPool returns a pool of about that much memory. It always has room for two
// copies, since one may be feeding the other, and for the longest lists of one.
func NewPool(memory unit.Bytes) *Pool {
	return &Pool{
		descriptors: semaphore.NewWeighted(max(descriptorLimit()/2, 2*manyFiles.descriptors)),
		memory:      semaphore.NewWeighted(max(int64(memory)/4*3, 2*manyFiles.memory())),
		lendable:    semaphore.NewWeighted(int64(max(memory/4, maxHeld))),
	}
}

// wait returns once a copy may begin. The caller must close the account.
func (p *Pool) wait(ctx context.Context, stream *proto.Stream, n need) (*Account, error) {
	if p == nil {
		return p.NewAccount(), nil
	}
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	go func() {
		for tick := time.Tick(queuedInterval); ctx.Err() == nil; {
			select {
			case <-ctx.Done():
			case <-tick:
				if err := stream.Send(proto.KindQueued, struct{}{}); err != nil {
					stop(err)
				}
			}
		}
	}()
	if p.memory.Acquire(ctx, n.memory()) != nil {
		return nil, context.Cause(ctx)
	}
	if p.descriptors.Acquire(ctx, n.descriptors) != nil {
		p.memory.Release(n.memory())
		return nil, context.Cause(ctx)
	}
	return &Account{pool: p, promised: n}, nil
}

// An Account is what one request holds of a pool.
type Account struct {
	pool     *Pool
	promised need

	mu             sync.Mutex
	used, borrowed unit.Bytes
}

// NewAccount returns an account that has been promised nothing.
func (p *Pool) NewAccount() *Account { return &Account{pool: p} }

// Charge counts memory for lists, and fails if the pool cannot lend it. It never
// waits, since whoever has the memory may be waiting for more too.
func (a *Account) Charge(size unit.Bytes) error {
	const step = 256 * unit.KiB
	a.mu.Lock()
	defer a.mu.Unlock()
	a.used += size
	short := a.used - a.promised.lists - a.borrowed
	if a.pool == nil || size <= 0 || short <= 0 {
		return nil
	}
	loan := max(short, step)
	if !a.pool.lendable.TryAcquire(int64(loan)) {
		return errNoMemory
	}
	a.borrowed += loan
	return nil
}

func (a *Account) refund(size unit.Bytes) { _ = a.Charge(-size) }

// Close gives back all that a holds.
func (a *Account) Close() {
	if a.pool != nil {
		a.pool.lendable.Release(int64(a.borrowed))
		a.pool.memory.Release(a.promised.memory())
		a.pool.descriptors.Release(a.promised.descriptors)
	}
}
