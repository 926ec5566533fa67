// Package poll lets one goroutine wait for a descriptor, a precise deadline,
// and other goroutines, all at once.
//
// Go's own timers round up to a millisecond when the process is idle, which is
// too coarse for pacing, so deadlines use a timerfd. And a descriptor given to
// Go's poller wakes a thread on every packet in or out, even while its owner is
// busy, so it sits in an epoll set of its own that is armed only for a wait.
package poll

import (
	"errors"
	"os"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/cc/unit"
)

// distant is so far off that moving a timer there saves a whole wake-up.
const distant = 500 * time.Millisecond

var origin = time.Now()

// Now reads the monotonic clock that deadlines refer to.
func Now() unit.Time { return unit.Time(time.Since(origin)) }

// At converts a reading of time.Now to that clock.
func At(t time.Time) unit.Time { return unit.Time(t.Sub(origin)) }

// Poller waits on a few descriptors. Wake may be called from any goroutine.
type Poller struct {
	epoll   *os.File
	conn    syscall.RawConn
	timer   int
	watched []watch
	check   func(uintptr) bool // p.ready, bound once to save an allocation
	events  [4]unix.EpollEvent
	asked   uint32 // the events to wait for
	timerAt unit.Time
	woken   atomic.Bool
	waiting atomic.Bool
}

type watch struct {
	fd    int
	armed uint32
}

// New returns a poller for some descriptors, which stay the caller's to close.
func New(fds ...int) (*Poller, error) {
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("epoll_create1", err)
	}
	timer, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return nil, errors.Join(os.NewSyscallError("timerfd_create", err), unix.Close(epoll))
	}
	err = errors.Join(
		unix.SetNonblock(epoll, true), // which makes os.NewFile hand it to Go's poller
		unix.EpollCtl(epoll, unix.EPOLL_CTL_ADD, timer, &unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLET, Fd: -1}),
	)
	p := &Poller{epoll: os.NewFile(uintptr(epoll), "epoll"), timer: timer}
	for i, fd := range fds {
		p.watched = append(p.watched, watch{fd: fd})
		err = errors.Join(err, unix.EpollCtl(epoll, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLONESHOT, Fd: int32(i)}))
	}
	p.check = p.ready
	if err == nil {
		p.conn, err = p.epoll.SyscallConn()
	}
	if err != nil {
		return nil, errors.Join(err, p.Close())
	}
	return p, nil
}

// Close releases the poller. Wait must not be running.
func (p *Poller) Close() error { return errors.Join(p.epoll.Close(), unix.Close(p.timer)) }

// Wait returns when a descriptor is readable (or writable, if asked), at the
// deadline, or after Wake. It may also return early.
func (p *Poller) Wait(deadline unit.Time, writable bool) {
	now := Now()
	if deadline <= now {
		return
	}
	// Setting a timer is dear, so one that will fire a little too soon is left to do so.
	if deadline != unit.Never && (deadline < p.timerAt || p.timerAt <= now || p.timerAt.Sub(now) > distant && deadline.Sub(p.timerAt) > distant) {
		p.timerAt = deadline
		spec := unix.ItimerSpec{Value: unix.NsecToTimespec(int64(deadline - now))}
		_ = unix.TimerfdSettime(p.timer, 0, &spec, nil) // fails only on bad arguments
	}
	p.asked = unix.EPOLLIN
	if writable {
		p.asked |= unix.EPOLLOUT
	}
	p.waiting.Store(true)
	if !p.woken.Load() && p.conn.Read(p.check) != nil {
		_ = p.epoll.SetReadDeadline(time.Time{}) // it was Wake's doing
	}
	p.waiting.Store(false)
	p.woken.Store(false)
}

func (p *Poller) ready(epoll uintptr) bool {
	for i := range p.watched {
		if w := &p.watched[i]; w.armed != p.asked {
			w.armed = p.asked
			p.events[0] = unix.EpollEvent{Events: p.asked | unix.EPOLLONESHOT, Fd: int32(i)}
			_ = unix.EpollCtl(int(epoll), unix.EPOLL_CTL_MOD, w.fd, &p.events[0]) // as above
		}
	}
	n, err := unix.EpollWait(int(epoll), p.events[:], 0)
	for _, e := range p.events[:max(n, 0)] {
		if e.Fd >= 0 { // an index into watched, and not the timer
			p.watched[e.Fd].armed = 0
		}
	}
	return n > 0 || err != nil
}

// Wake ends the current Wait, or else the next. It makes no system call.
func (p *Poller) Wake() {
	if !p.woken.Swap(true) && p.waiting.Load() {
		_ = p.epoll.SetReadDeadline(origin) // fails only once closed
	}
}
