package builtin

import (
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/sys/poll"
	"github.com/weir/weir/internal/study/scenario"
)

const (
	// tick is the least time between turns that have caught up. Waking costs as
	// much as a dozen packets do, so they are handled that many at a time.
	tick = 100 * time.Microsecond
	// A turn is bounded, so that a flood cannot keep packets from leaving.
	turnPackets = 256 // read from each device
	turnEvents  = 16 * turnPackets
)

// loop moves packets between the devices and the model, on one goroutine.
type loop struct {
	model   *model
	devices [2]*device
	outlets [2]*outlet
	waiter  *waiter
	buf     []byte

	lateness   lateness
	unreadable int64

	calls    chan func()
	returned chan struct{}
	stopped  bool
}

func startLoop(s *scenario.Scenario, devices [2]*device) (*loop, error) {
	w, err := newWaiter(devices[senders].fd, devices[receivers].fd)
	if err != nil {
		return nil, err
	}
	l := &loop{
		devices: devices, waiter: w, buf: make([]byte, maxFrame),
		calls: make(chan func(), 1), returned: make(chan struct{}, 1),
	}
	for side, d := range devices {
		l.outlets[side] = newOutlet(d.write)
	}
	l.model = newModel(s, poll.Now(), l.deliver)
	go l.run()
	return l, nil
}

func (l *loop) run() {
	claimThread()
	for !l.stopped {
		// Asked before the turn, so that the call sees a model that is up to date.
		called := len(l.calls) > 0
		now := poll.Now()
		busy := l.turn(now)
		switch {
		case called:
			(<-l.calls)()
			l.returned <- struct{}{}
		case l.model.now < now: // there is more to do already
		case busy: // frames have their stamps, so they need not wake us
			l.waiter.sleep(now.Add(tick))
		default:
			l.waiter.watch(max(l.model.events.Next(), now.Add(tick)))
		}
	}
}

// call has the loop run f. Calls must not overlap.
func (l *loop) call(f func()) {
	l.calls <- f
	l.waiter.wake()
	<-l.returned
}

func (l *loop) stop() {
	l.call(func() { l.stopped = true })
	l.waiter.close()
}

// turn does what is due by now, and reports whether it read anything.
func (l *loop) turn(now unit.Time) (busy bool) {
	known := now
	for _, side := range sides {
		packets, until := l.read(side)
		busy, known = busy || packets > 0, min(known, until)
	}
	l.model.advance(known, turnEvents)
	for _, o := range l.outlets {
		o.flush()
	}
	return busy
}

// read gives the model what one side has sent. If some is left, until is how
// far it came: the model must not pass frames that it has not seen.
func (l *loop) read(from side) (packets int, until unit.Time) {
	d := l.devices[from]
	for packets < turnPackets {
		expected := d.stamps.ready()
		b := d.read(l.buf)
		if b == nil {
			if expected {
				d.stamps.discard()
			}
			return packets, unit.Never
		}
		until = d.stamps.take()
		if f, ok := parseFrame(b); ok {
			l.model.accept(from, until, &f)
			packets += f.packets()
		} else {
			l.unreadable++
			packets++
		}
	}
	return packets, until
}

func (l *loop) deliver(to side, p packet) {
	l.outlets[to].add(p)
	l.lateness.add(poll.Now().Sub(l.model.now))
}

func (l *loop) health() health {
	h := health{lateness: l.lateness, unheld: l.model.pool.refused, dropped: l.unreadable}
	for _, o := range l.outlets {
		h.dropped += o.refused
	}
	if !l.stopped {
		h.behind = poll.Now().Sub(l.model.now)
	}
	return h
}
