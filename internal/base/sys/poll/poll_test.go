package poll

import (
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/cc/unit"
)

// patience ends a hang. It is far beyond what a busy machine needs.
const patience = time.Minute

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newPoller watches both ends of a pair of sockets.
func newPoller(t *testing.T) (*Poller, [2]int) {
	t.Helper()
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	must(t, err)
	p, err := New(fds[:]...)
	must(t, err)
	t.Cleanup(func() {
		must(t, p.Close())
		must(t, unix.Close(fds[0])) // they are still the caller's
		must(t, unix.Close(fds[1]))
	})
	return p, fds
}

func wantReturn(t *testing.T, p *Poller, deadline unit.Time, writable bool) {
	t.Helper()
	rescue := time.AfterFunc(patience, p.Wake)
	p.Wait(deadline, writable)
	if !rescue.Stop() {
		t.Fatal("Wait did not return")
	}
}

// wantSleep allows a few early returns, but no spinning.
func wantSleep(t *testing.T, p *Poller) {
	t.Helper()
	deadline := Now().Add(10 * time.Millisecond)
	for returns := 0; Now() < deadline; returns++ {
		if returns > 3 {
			t.Fatal("Wait keeps returning before its deadline")
		}
		wantReturn(t, p, deadline, false)
	}
}

func TestWaitEndsAtItsDeadline(t *testing.T) {
	p, _ := newPoller(t)
	wantReturn(t, p, Now(), false)
	wantSleep(t, p)
	wantSleep(t, p)
}

func TestAnEarlierDeadlineMovesTheTimer(t *testing.T) {
	p, _ := newPoller(t)
	p.Wake()
	wantReturn(t, p, Now().Add(time.Hour), false)
	wantSleep(t, p)
}

func TestWaitEndsWhileAnyDescriptorIsReadable(t *testing.T) {
	p, fds := newPoller(t)
	for i, fd := range fds {
		_, err := unix.Write(fds[1-i], []byte{0})
		must(t, err)
		wantReturn(t, p, unit.Never, false)
		wantReturn(t, p, unit.Never, false)
		_, err = unix.Read(fd, []byte{0})
		must(t, err)
		wantSleep(t, p)
	}
}

func TestWritabilityCountsOnlyIfAskedFor(t *testing.T) {
	p, _ := newPoller(t)
	wantSleep(t, p)
	wantReturn(t, p, unit.Never, true)
	wantSleep(t, p)
}

// Each Wake races with a Wait, and so comes now before it and now during it.
func TestNoWakeIsLost(t *testing.T) {
	p, _ := newPoller(t)
	for i := range 200 {
		waker := make(chan struct{})
		time.AfterFunc(time.Duration(i)*time.Microsecond, func() {
			p.Wake()
			close(waker)
		})
		wantReturn(t, p, unit.Never, false)
		<-waker
	}
	wantSleep(t, p)
}

func TestABadDescriptorIsRefused(t *testing.T) {
	if _, err := New(-1); err == nil {
		t.Error("got no error")
	}
}
