package main

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os/exec"
	"runtime"
	"slices"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"

	"github.com/weir/weir/internal/base/duration"
	"github.com/weir/weir/internal/output/table"
)

// The probe works and sleeps by turns, as a paced sender does. With the kernel's
// timer slack on top of its sleep, it uses about a third of a core.
const (
	probeWork  = 100 * time.Microsecond
	probeSleep = 140 * time.Microsecond
	// leastStall is well above the lateness of an ordinary wake-up.
	leastStall = 500 * time.Microsecond
)

// stallLog is what the probe saw.
type stallLog struct {
	lengths, gaps []time.Duration
	resumed       time.Time // when the last stall ended
	worked        time.Duration
}

func stallsCommand() *cobra.Command {
	var loops int
	var length time.Duration
	cmd := &cobra.Command{
		Use:   "stalls",
		Short: "How long and how often a process does not run, beside busy loops",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return measureStalls(cmd.OutOrStdout(), loops, length)
		},
	}
	cmd.Flags().IntVar(&loops, "loops", 4, "the number of busy loops")
	cmd.Flags().Var(duration.NewSecondsFlag(&length, 20*time.Second), "duration", "how long to measure")
	return cmd
}

func measureStalls(out io.Writer, loops int, length time.Duration) error {
	if loops < 0 || length <= 0 {
		return errors.New("nothing to measure: give a positive duration, and 0 or more loops")
	}
	fmt.Fprintf(out, "Stalls of %v or more beside %d busy loops, over %v\n%s\n\n", leastStall, loops, length, machine())
	var log *stallLog
	used, err := besideLoops(loops, func() { log = probeStalls(length) })
	if err != nil {
		return err
	}
	// With a loop for every core, the rest went to other processes, which spoil the result.
	fmt.Fprintf(out, "The loops and the probe used %.2f cores.\n", used.Seconds()/length.Seconds())
	fmt.Fprintf(out, "The probe worked for %.0f%% of the time. It had %d stalls, which took %.1f%%.\n\n",
		100*log.worked.Seconds()/length.Seconds(), len(log.lengths), 100*total(log.lengths).Seconds()/length.Seconds())
	if len(log.lengths) == 0 {
		return nil
	}
	t := table.New([]string{""}, "mean", "deviation", "10%", "median", "90%", "99%", "longest")
	t.Add(describeTimes("length", log.lengths)...)
	t.Add(describeTimes("gap", log.gaps)...)
	return t.Write(out)
}

// besideLoops runs f beside busy loops, and returns the processor time that they all used.
func besideLoops(n int, f func()) (used time.Duration, err error) {
	runtime.LockOSThread() // Pdeathsig follows the thread
	defer runtime.UnlockOSThread()
	for range n {
		loop := exec.Command("sh", "-c", "while :; do :; done")
		loop.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
		if err := loop.Start(); err != nil {
			return 0, err
		}
		defer func() {
			_, _ = loop.Process.Kill(), loop.Wait()
			used += loop.ProcessState.UserTime() + loop.ProcessState.SystemTime()
		}()
	}
	f()
	var self unix.Rusage
	err = unix.Getrusage(unix.RUSAGE_SELF, &self)
	return time.Duration(self.Utime.Nano() + self.Stime.Nano()), err
}

// probeStalls counts both a late wake-up and a loss of the core while working.
func probeStalls(length time.Duration) *stallLog {
	now := time.Now()
	log := &stallLog{resumed: now}
	sleep := unix.NsecToTimespec(int64(probeSleep))
	for end := now.Add(length); now.Before(end); {
		for until := log.worked + probeWork; log.worked < until; {
			before := now
			now = time.Now()
			log.worked += now.Sub(before) - log.note(before, now)
		}
		due := now.Add(probeSleep)
		_ = unix.Nanosleep(&sleep, nil) // a signal only shortens one sleep
		now = time.Now()
		log.note(due, now)
	}
	return log
}

// note returns the length of the stall between when the probe was due to run
// and when it ran, or zero if that was no stall.
func (l *stallLog) note(due, ran time.Time) time.Duration {
	late := ran.Sub(due)
	if late < leastStall {
		return 0
	}
	l.lengths, l.gaps, l.resumed = append(l.lengths, late), append(l.gaps, due.Sub(l.resumed)), ran
	return late
}

func total(times []time.Duration) (sum time.Duration) {
	for _, t := range times {
		sum += t
	}
	return sum
}

// describeTimes sorts the times, and returns their row of the table.
func describeTimes(name string, times []time.Duration) []string {
	slices.Sort(times)
	n := len(times)
	mean, variance := total(times)/time.Duration(n), 0.0
	for _, t := range times {
		variance += float64(t-mean) * float64(t-mean) / float64(n)
	}
	row := []string{name}
	for _, t := range []time.Duration{mean, time.Duration(math.Sqrt(variance)), times[n/10], times[n/2], times[n*9/10], times[n*99/100], times[n-1]} {
		row = append(row, fmt.Sprintf("%.2f ms", 1000*t.Seconds()))
	}
	return row
}
