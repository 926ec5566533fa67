package flow

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"runtime/pprof"
	"sync"
	"sync/atomic"
	"time"

	"github.com/weir/weir/bench/internal/contender"
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/host/process"
	"github.com/weir/weir/transport"
)

// RunIfEnd takes over the process, and never returns, if [Flow.Measure] started it.
func RunIfEnd() {
	r := role(os.Getenv(roleVariable))
	if r == "" {
		return
	}
	e := &end{role: r, in: json.NewDecoder(os.Stdin), began: resident()}
	err := e.run()
	// An end that has reported fails only because its peer has been stopped.
	if !e.reported.Load() {
		fmt.Fprintf(os.Stderr, "%s: %v\n", r, err)
	}
	os.Exit(1)
}

// end is the child's side of a process. It is a [contender.Meter].
type end struct {
	role     role
	in       *json.Decoder
	began    unit.Bytes   // resident
	silent   atomic.Int64 // connections that have yet to deliver
	reported atomic.Bool

	mu       sync.Mutex
	received []*atomic.Int64 // by each connection
}

func (e *end) run() error {
	var o orders
	if err := e.in.Decode(&o); err != nil {
		return err
	}
	c, err := contender.Find(o.Contender)
	if err != nil {
		return err
	}
	setup := contender.Setup{Address: o.Address, Pace: o.Pace, Connections: o.Connections, Idle: o.Idle}
	e.silent.Store(int64(max(o.Connections, 1)))
	if setup.Key, err = transport.ParseKey(o.Key); err != nil {
		return err
	}
	failed := make(chan error)
	go func() {
		if e.role == sending {
			failed <- c.Send(setup)
		} else {
			failed <- c.Receive(setup, e)
		}
	}()
	go func() {
		u, err := e.measure(o.Profile)
		if err != nil {
			failed <- err
			return
		}
		e.reported.Store(true)
		say(u)
	}()
	return <-failed
}

// measure waits to be told, and then watches this process for a while.
func (e *end) measure(profile string) (usage, error) {
	var duration time.Duration
	if err := e.in.Decode(&duration); err != nil {
		return usage{}, err
	}
	if profile != "" {
		file, err := os.Create(fmt.Sprintf("%s-%s.prof", profile, e.role))
		if err != nil {
			return usage{}, err
		}
		defer file.Close()
		if err := pprof.StartCPUProfile(file); err != nil {
			return usage{}, err
		}
		defer pprof.StopCPUProfile()
	}
	start, received, cpu := time.Now(), e.counts(), process.CPUTime()
	time.Sleep(duration)
	u := usage{Elapsed: time.Since(start), CPU: process.CPUTime() - cpu, Least: math.MaxInt64, Grown: resident() - e.began}
	for i, count := range e.counts()[:len(received)] {
		u.Bytes, u.Least = u.Bytes+count-received[i], min(u.Least, count-received[i])
	}
	return u, nil
}

func (e *end) counts() (counts []unit.Bytes) {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, count := range e.received {
		counts = append(counts, unit.Bytes(count.Load()))
	}
	return counts
}

func (e *end) Listening() { say(listening) }

func (e *end) Counter() func(unit.Bytes) {
	count := new(atomic.Int64)
	e.mu.Lock()
	defer e.mu.Unlock()
	e.received = append(e.received, count)
	return func(n unit.Bytes) {
		if n > 0 && count.Add(int64(n)) == int64(n) && e.silent.Add(-1) == 0 {
			say(flowing)
		}
	}
}

func say(message any) {
	_ = json.NewEncoder(os.Stdout).Encode(message) // if the parent has gone, so will this process
}

func resident() unit.Bytes {
	var size, pages int
	statm, _ := os.ReadFile("/proc/self/statm") // failing that, it is zero
	_, _ = fmt.Sscan(string(statm), &size, &pages)
	return unit.Bytes(pages * os.Getpagesize())
}
