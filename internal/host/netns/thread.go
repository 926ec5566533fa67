package netns

import (
	"runtime"

	"golang.org/x/sys/unix"
)

// goOnSpareThread starts f on a thread that ends when f does. So f may change
// the thread's namespace, and no other goroutine can ever find itself there.
func goOnSpareThread(f func()) {
	go func() {
		runtime.LockOSThread()
		if unix.Gettid() != unix.Getpid() {
			f()
			return
		}
		// The main thread cannot end, and /proc/self shows its namespace.
		// Holding it forces the next attempt onto another.
		defer runtime.UnlockOSThread()
		moved := make(chan struct{})
		goOnSpareThread(func() {
			close(moved)
			f()
		})
		<-moved
	}()
}
