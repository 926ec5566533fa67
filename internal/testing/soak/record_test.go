//go:build soak

package soak

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"
)

// A harm is something injected that may rightly make work fail. Loss,
// reordering, duplication, corruption and changes of rate or delay never may.
type harm string

const (
	outage    harm = "an outage"  // which may fail a handshake
	blackout  harm = "a blackout" // which outlasts the idle timeout
	killed    harm = "SIGKILL"
	revoked   harm = "a revoked key"
	abandoned harm = "a reset at one end"
)

// harms remembers when those were in force that strike more than one job.
type harms struct {
	mu    sync.Mutex
	spans []span
}

type span struct {
	harm
	from, to time.Time
}

// add returns a function that moves the end to the moment of its call.
func (h *harms) add(what harm, from, to time.Time) (end func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	i := len(h.spans)
	h.spans = append(h.spans, span{what, from, to})
	return func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		h.spans[i].to = time.Now()
	}
}

// since reports whether a harm has been in force at any time from start to now.
func (h *harms) since(what harm, start time.Time) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.ContainsFunc(h.spans, func(s span) bool {
		return s.harm == what && s.from.Before(time.Now()) && s.to.After(start)
	})
}

const (
	jobs     = "jobs"
	verified = "bytes verified"
)

// A tally counts what happened.
type tally struct {
	mu     sync.Mutex
	counts map[string]int64
}

func (t *tally) add(what string, n int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.counts == nil {
		t.counts = map[string]int64{}
	}
	t.counts[what] += n
}

func (t *tally) get(what string) int64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.counts[what]
}

func (t *tally) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	var text strings.Builder
	for _, what := range slices.Sorted(maps.Keys(t.counts)) {
		fmt.Fprintf(&text, "%12d  %s\n", t.counts[what], what)
	}
	return text.String()
}
