//go:build soak

package soak

import (
	"errors"
	"fmt"
	"syscall"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/study/lab/shaper"
	"github.com/weir/weir/internal/testing/testrig"
)

const (
	// settling allows for a killed client's idle timeout, then TIME-WAIT, and then a collection.
	settling = 3*idleTimeout + 30*time.Second

	// The heap shows a leak. It may keep what is made once, and the runtime's
	// records of as many goroutines and threads as there have ever been.
	heapAllowance = 2 * unit.MiB
	// What is resident shows whether the rest went back to the system. It gains
	// the program's own pages as they are first used, and the collector's tables.
	residentAllowance = 16 * unit.MiB
)

// A service is a command that runs throughout, and must end as it began.
type service struct {
	*testrig.Process
	name        string
	host        shaper.Host
	metrics     string
	start, peak usage
}

type usage struct {
	goroutines, descriptors, flows int64
	heap, resident                 unit.Bytes
}

func (u usage) String() string {
	return fmt.Sprintf("%d goroutines, %d descriptors, %d flows, heap %v, resident %v", u.goroutines, u.descriptors, u.flows, u.heap, u.resident)
}

func (u usage) within(start usage) bool {
	return u.goroutines <= start.goroutines && u.descriptors <= start.descriptors && u.flows == 0 &&
		u.heap <= start.heap+heapAllowance && u.resident <= start.resident+residentAllowance
}

func (s *site) startService(host shaper.Host, ready string, args ...string) *service {
	v := &service{name: "weir " + args[0], host: host, metrics: fmt.Sprint("127.0.0.1:", 9000+len(s.services))}
	v.Process = testrig.Start(s.t, host.Namespace, s.command(s.t.Context(), append(args, "--metrics", v.metrics)...))
	s.must(await(v.Process, ready, 0))
	s.services = append(s.services, v)
	return v
}

// measure scrapes the service, and keeps its peaks.
func (v *service) measure() (usage, error) {
	page, err := testrig.Get(v.host.Namespace, v.metrics, "/metrics")
	if err != nil {
		return usage{}, fmt.Errorf("%s: %w", v.name, err)
	}
	read := func(name string) int64 {
		value, missing := testrig.Metric(page, name)
		err = errors.Join(err, missing)
		return value
	}
	u, p := usage{
		read("go_goroutines"), read("process_open_fds"), read("weir_flows"),
		unit.Bytes(read("go_memstats_heap_alloc_bytes")), unit.Bytes(read("process_resident_memory_bytes")),
	}, v.peak
	v.peak = usage{max(p.goroutines, u.goroutines), max(p.descriptors, u.descriptors), max(p.flows, u.flows), max(p.heap, u.heap), max(p.resident, u.resident)}
	return u, err
}

// noteStart takes the least of several counts, since a scrape adds a few of its
// own, but the first figures for memory, since it leaves garbage.
func (v *service) noteStart(t *testing.T) {
	for i := range 10 {
		time.Sleep(100 * time.Millisecond)
		u, err := v.measure()
		if err != nil {
			t.Fatal(err)
		}
		if i == 0 {
			v.start = u
		}
		v.start.goroutines, v.start.descriptors = min(v.start.goroutines, u.goroutines), min(v.start.descriptors, u.descriptors)
	}
}

func (v *service) requireRest(t *testing.T) {
	for began := time.Now(); ; time.Sleep(2 * time.Second) {
		now, err := v.measure()
		if err != nil {
			t.Error(err)
			return
		}
		if waited := time.Since(began); now.within(v.start) || waited > settling {
			t.Logf("%s\nat the start: %v\nat most:      %v\nat the end:   %v, after %v", v.name, v.start, v.peak, now, waited.Round(time.Second))
			if !now.within(v.start) {
				t.Errorf("%s did not return to where it began", v.name)
				v.logGoroutines(t)
			}
			return
		}
	}
}

// logGoroutines ends the service, and shows what it was doing.
func (v *service) logGoroutines(t *testing.T) {
	before := len(v.Stderr.String())
	_ = v.Signal(syscall.SIGQUIT) // if it has ended, its log says why
	<-v.Ended
	t.Log(v.Stderr.String()[before:])
}

func (v *service) requireCleanExit(t *testing.T) {
	if t.Failed() {
		return
	}
	defer time.AfterFunc(patience, func() { _ = v.Signal(syscall.SIGQUIT) }).Stop()
	if err := v.Signal(syscall.SIGTERM); err != nil || v.ExitCode() != 0 {
		t.Fatalf("%s at SIGTERM: %v", v.name, errors.Join(err, v.Err))
	}
	t.Logf("%s used %v of processor time", v.name, (v.ProcessState.UserTime() + v.ProcessState.SystemTime()).Round(time.Second/10))
}
