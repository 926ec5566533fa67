package sim

import (
	"errors"
	"fmt"
	"runtime/debug"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/internal/core"
	"github.com/weir/weir/transport/internal/wire"
)

// ending is how a random case must turn out.
type ending struct {
	name    string
	prepare func(dice, *FlowConfig)
	play    func(*randomCase) error // from when both ends are established
}

var badEndings = []ending{
	{"a peer's death", neverEnd, (*randomCase).die},
	{"a long outage", neverEnd, (*randomCase).blackOut},
	{"an abort", neverEnd, (*randomCase).abort},
	{"a stalled reader", overfill, (*randomCase).neverRead},
}

// neverEnd keeps a case from finishing before its misfortune.
func neverEnd(_ dice, flow *FlowConfig) { flow.KeepOpen = true }

// overfill uploads more than the server will buffer, but little enough for the
// client to write it all and close.
func overfill(d dice, flow *FlowConfig) {
	flow.MemoryBudget, flow.Upload = 1, wire.InitialCredit+unit.Bytes(d.scale(1, 1e5))
}

// play runs the case, and returns how it broke the promise, if it did.
func (r *randomCase) play() (err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("panic: %v\n%s", p, debug.Stack())
		}
	}()
	r.Server.pauseReading(r.config.MemoryBudget != 0)
	established := func() bool { return r.Server.conn != nil && r.Server.conn.Established() }
	if err := r.await("the handshake", idle, func() bool { return established() || r.Err() != nil }); err != nil {
		return err
	}
	if err := r.Err(); err != nil {
		return err
	}
	r.disturb()
	if err := r.ending.play(r); err != nil {
		return err
	}
	// Ends that have failed may still be saying so.
	r.Server.pauseReading(false)
	if err := r.await("the close frames", r.Now()+2*idle, r.Done); err != nil {
		return err
	}
	return r.leak()
}

// await runs until something happens, which it must by the deadline, and without
// the clock standing still.
func (r *randomCase) await(what string, deadline time.Duration, happened func() bool) error {
	const spinning = 100_000 // events at one instant
	last, events := r.Now(), 0
	r.RunUntil(deadline, func() bool {
		events++
		if r.Now() > last {
			last, events = r.Now(), 0
		}
		return events > spinning || happened()
	})
	if !happened() {
		return errors.Join(fmt.Errorf("at %v, still waiting for %s, due by %v", r.Now(), what, deadline), r.Err())
	}
	return nil
}

func (r *randomCase) deliver() error {
	arrived := func() bool { return r.Client.app.readAll && r.Server.app.readAll || r.Err() != nil }
	if err := r.await("both streams", r.dueAt(), arrived); err != nil {
		return err
	}
	if err := r.await("both ends to close", r.Now()+2*idle, r.Done); err != nil {
		return err
	}
	return r.undelivered()
}

// either returns the ends in a random order.
func (r *randomCase) either() (one, other *End) {
	if r.IntN(2) == 0 {
		return r.Client, r.Server
	}
	return r.Server, r.Client
}

// fails checks that e ends by the deadline with one of the given errors, having
// read no wrong byte, and that it takes no cut stream for a whole one.
func (r *randomCase) fails(e *End, deadline time.Duration, wanted ...error) error {
	if err := r.await(fmt.Sprint("the ", e.role, " to fail"), deadline, func() bool { return e.conn.Err() != nil }); err != nil {
		return err
	}
	e.pauseReading(false)
	if e.app.readAll && r.config.KeepOpen {
		return fmt.Errorf("the %v read an end that was never written", e.role)
	}
	abort, _ := errors.AsType[*core.AbortError](e.Err())
	for _, want := range wanted {
		if errors.Is(e.Err(), want) || abort != nil && errors.Is(want, core.ErrReset) { // which is TCP's word for an abort
			return nil
		}
	}
	return errors.Join(fmt.Errorf("the %v did not end with one of %q", e.role, wanted), e.Err())
}

// interrupt runs to a moment at which nothing may have failed yet.
func (r *randomCase) interrupt() error {
	r.Run(r.soon())
	r.events = append(r.events, fmt.Sprint(r.ending.name, " at ", r.Now()))
	return r.Err()
}

func (r *randomCase) die() error {
	if err := r.interrupt(); err != nil {
		return err
	}
	dead, survivor := r.either()
	dead.tap = func([]byte) bool { return false }
	dead.abort()
	return r.fails(survivor, r.silentBy(), core.ErrPeerDead)
}

func (r *randomCase) blackOut() error {
	if err := r.interrupt(); err != nil {
		return err
	}
	over := r.silentBy()
	r.Client.tap = func([]byte) bool { return r.Now() > over }
	r.Server.tap = r.Client.tap
	return errors.Join(r.fails(r.Client, over, core.ErrPeerDead), r.fails(r.Server, over, core.ErrPeerDead))
}

func (r *randomCase) abort() error {
	if err := r.interrupt(); err != nil {
		return err
	}
	quitter, other := r.either()
	quitter.abort()
	return r.hearsOfAbort(other)
}

// hearsOfAbort checks that e learns that its peer has just given up. Only if the
// path drops packets from now on may it be left to its idle timeout.
func (r *randomCase) hearsOfAbort(e *End) error {
	err := r.fails(e, r.silentBy()+idle, core.ErrReset, core.ErrPeerDead)
	if err == nil && errors.Is(e.Err(), core.ErrPeerDead) && r.dropped() == 0 {
		return fmt.Errorf("nothing was dropped, yet the %v never heard of the abort", e.role)
	}
	return err
}

func (r *randomCase) dropped() (n int64) {
	for _, c := range []LinkCounters{r.up.Counters(), r.down.Counters()} {
		n += c.Lost + c.Overflowed + c.Blocked + c.Corrupted
	}
	return n + int64(r.moves) // a move loses what is sent to the old address
}

func (r *randomCase) neverRead() error {
	if err := r.fails(r.Client, r.dueAt()+idle, core.ErrStalled); err != nil {
		return err
	}
	return r.hearsOfAbort(r.Server)
}
