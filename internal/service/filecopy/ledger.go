package filecopy

import (
	"sync"

	"github.com/weir/weir/cc/unit"
)

// maxHeld is over 1 kB for each entry of a full window, which no real tree needs.
const maxHeld = 32 * unit.MiB

// A ledger counts the memory that a sender's entries hold at the receiver. The
// window alone does not bound it: one entry keeps every directory above it.
type ledger struct {
	mu    sync.Mutex
	total unit.Bytes
	users map[*dir]int // the jobs and held directories in each

	account *Account
}

// hold charges for j, and fails if there is no room.
func (l *ledger) hold(j *job) error {
	size, total := l.add(j, 1)
	if total > maxHeld {
		return violation("more long paths at once than there is memory for")
	}
	return l.account.Charge(size)
}

func (l *ledger) release(j *job) {
	size, _ := l.add(j, -1)
	l.account.refund(size)
}

// add counts j in or out, and returns the memory that it stands for and the new total.
func (l *ledger) add(j *job, n int) (moved, total unit.Bytes) {
	const perDir = 256 // besides its path
	l.mu.Lock()
	defer l.mu.Unlock()
	size := len(j.target)
	if j.failure != nil {
		size += len(j.failure.Message)
	}
	// A directory comes and goes with its first and last user, and is one of its parent's.
	for d := j.dir; d != nil; d = d.parent {
		was := l.users[d]
		l.users[d] += n
		if was+n == 0 {
			delete(l.users, d)
		} else if was > 0 {
			break
		}
		size += perDir + len(d.path)
	}
	l.total += unit.Bytes(n * size)
	return unit.Bytes(size), l.total
}
