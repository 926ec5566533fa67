// Package process watches what this process uses: processor time, and memory that it no longer needs.
package process

import (
	"time"

	"golang.org/x/sys/unix"
)

// CPUTime returns the user and system time of all threads.
func CPUTime() time.Duration {
	var usage unix.Rusage
	_ = unix.Getrusage(unix.RUSAGE_SELF, &usage) // fails only for bad arguments
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
