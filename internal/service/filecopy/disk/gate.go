// Package disk makes the system calls of a copy, and knows how file systems differ.
//
// A call that waits for a disk holds a thread, and Go answers by starting
// another. So every call here passes one gate, which bounds the threads that
// any number of copies can take from the process.
package disk

import (
	"errors"
	"math"
	"os"
	"path"
	"runtime"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/sys/unix"
)

const (
	// maxCalls is enough calls at once to keep a network file system busy.
	maxCalls = 48
	minCalls = 2
	// runtimeThreads are those that Go keeps besides one for each processor.
	runtimeThreads = 8
)

// gate takes at most half of the threads that are left, since the limit may be
// shared with other processes.
var gate = sync.OnceValue(func() chan struct{} {
	spare := threadLimit() - runtime.GOMAXPROCS(0) - runtimeThreads
	return make(chan struct{}, max(minCalls, min(maxCalls, spare/2)))
})

// call makes a system call, and repeats it if a signal cuts it short, as happens on FUSE and CIFS.
func call[T any](syscall func() (T, error)) (T, error) {
	turns := gate()
	turns <- struct{}{}
	defer func() { <-turns }()
	for {
		if v, err := syscall(); !errors.Is(err, unix.EINTR) {
			return v, err
		}
	}
}

// do is [call] for a system call with no result.
func do(syscall func() error) error {
	_, err := call(func() (struct{}, error) { return struct{}{}, syscall() })
	return err
}

// threadLimit returns the lowest of the user's limit and those of the process's control groups.
func threadLimit() int {
	limit := math.MaxInt32
	var user unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_NPROC, &user) == nil {
		limit = int(min(user.Cur, uint64(limit)))
	}
	groups, _ := os.ReadFile("/proc/self/cgroup") // without it, there is nothing to learn
	for line := range strings.Lines(string(groups)) {
		// The controller is empty in version 2, and names a directory in version 1.
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		if len(fields) < 3 || fields[1] != "" && fields[1] != "pids" {
			continue
		}
		for group := path.Clean("/" + fields[2]); ; group = path.Dir(group) {
			text, _ := os.ReadFile(path.Join("/sys/fs/cgroup", fields[1], group, "pids.max"))
			if most, err := strconv.Atoi(strings.TrimSpace(string(text))); err == nil {
				limit = min(limit, most)
			}
			if group == "/" {
				break
			}
		}
	}
	return limit
}
