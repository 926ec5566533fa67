package daemon

import (
	"sync"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport"
)

// turn is how much of a shared rate one call takes, and the most that is saved up while idle.
const turn = 10 * time.Millisecond

// An account is what the connections of one grant share. It outlives reloads.
type account struct {
	name        string
	connections int // guarded by the daemon's lock
	in, out     bucket
}

func (a *account) setLimit(rate unit.Rate) {
	a.in.setRate(rate)
	a.out.setRate(rate)
}

// A bucket shares a rate among callers. They pay after moving their bytes, so
// one that is stalled takes nothing from the others.
type bucket struct {
	mu   sync.Mutex
	rate unit.Rate // zero is no limit
	paid time.Time // when the bytes moved so far are paid for
}

func (b *bucket) setRate(rate unit.Rate) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.rate = rate
}

// move calls a Read or Write on one turn's worth of p.
func (b *bucket) move(call func([]byte) (int, error), p []byte) (int, error) {
	b.mu.Lock()
	rate := b.rate
	b.mu.Unlock()
	if rate == 0 {
		return call(p)
	}
	n, err := call(p[:min(len(p), max(1, int(rate.In(turn))))])
	time.Sleep(b.charge(rate.Time(unit.Bytes(n))))
	return n, err
}

// charge returns how long the caller must wait.
func (b *bucket) charge(cost time.Duration) time.Duration {
	b.mu.Lock()
	defer b.mu.Unlock()
	if earliest := time.Now().Add(-turn); b.paid.Before(earliest) {
		b.paid = earliest
	}
	b.paid = b.paid.Add(cost)
	return time.Until(b.paid)
}

// A cappedConn keeps to its account's rate. Reading slowly holds the client
// back through flow control, whether or not it cooperates.
type cappedConn struct {
	*transport.Conn
	account *account
}

func (c cappedConn) Read(p []byte) (int, error) { return c.account.in.move(c.Conn.Read, p) }

func (c cappedConn) Write(p []byte) (written int, err error) {
	for written < len(p) && err == nil {
		var n int
		n, err = c.account.out.move(c.Conn.Write, p[written:])
		written += n
	}
	return written, err
}
