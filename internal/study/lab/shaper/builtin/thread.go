package builtin

import (
	"os"
	"runtime"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/sys/poll"
)

// claimThread keeps the goroutine on a thread of its own, which ends with it,
// and gives that the best claim to a core that the kernel will grant.
func claimThread() {
	runtime.LockOSThread()
	_ = unix.Prctl(unix.PR_SET_TIMERSLACK, 1, 0, 0, 0) // the default is 50 µs
	for _, attr := range []unix.SchedAttr{
		{Policy: unix.SCHED_FIFO, Priority: 1},
		{Policy: unix.SCHED_NORMAL, Nice: -20, Runtime: uint64(tick)},
		{Policy: unix.SCHED_NORMAL, Runtime: uint64(tick)}, // a short slice runs sooner, since Linux 6.12
	} {
		attr.Flags = unix.SCHED_FLAG_RESET_ON_FORK
		if unix.SchedSetAttr(0, &attr, 0) == nil {
			return
		}
	}
}

// waiter blocks its own thread in the kernel. A [poll.Poller] would not do: it
// is woken by way of another thread, which has no priority.
type waiter struct {
	fds []unix.PollFd // an eventfd, and then the devices
}

func newWaiter(devices ...int) (*waiter, error) {
	event, err := unix.Eventfd(0, unix.EFD_NONBLOCK|unix.EFD_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("eventfd", err)
	}
	w := new(waiter)
	for _, fd := range append([]int{event}, devices...) {
		w.fds = append(w.fds, unix.PollFd{Fd: int32(fd), Events: unix.POLLIN})
	}
	return w, nil
}

// sleep returns at the deadline or after wake, if not before.
func (w *waiter) sleep(deadline unit.Time) { w.wait(w.fds[:1], deadline) }

// watch is like sleep, but also returns when a device is readable.
func (w *waiter) watch(deadline unit.Time) { w.wait(w.fds, deadline) }

// longestWait is short because ppoll may add a thousandth of its timeout.
const longestWait = 20 * time.Millisecond

func (w *waiter) wait(fds []unix.PollFd, deadline unit.Time) {
	left := min(deadline.Sub(poll.Now()), longestWait)
	if left <= 0 {
		return
	}
	timeout := unix.NsecToTimespec(int64(left))
	if n, _ := unix.Ppoll(fds, &timeout, nil); n > 0 && fds[0].Revents != 0 { // an error is an early return
		var count [8]byte
		_, _ = unix.Read(w.event(), count[:])
	}
}

func (w *waiter) event() int { return int(w.fds[0].Fd) }

// wake ends the current wait, or else the next. Any goroutine may call it.
func (w *waiter) wake() { _, _ = unix.Write(w.event(), native.AppendUint64(nil, 1)) }

func (w *waiter) close() { _ = unix.Close(w.event()) }
