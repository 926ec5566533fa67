package ssh

import (
	"strings"
	"sync"
)

const (
	maxRemarks = 50
	maxRemark  = 1000 // bytes; a longer line is broken
)

// remarks is ssh's standard error. Most of it is banners and the noise of login
// shells, so it is held back until there is reason to think that it matters.
type remarks struct {
	show func(line string)

	mu      sync.Mutex
	partial []byte
	held    []string
	last    string
	live    bool
}

func (r *remarks) Write(p []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, b := range p {
		r.partial = append(r.partial, b)
		if b == '\n' || len(r.partial) == maxRemark {
			r.endLine()
		}
	}
	return len(p), nil
}

func (r *remarks) endLine() {
	line := strings.TrimSpace(string(r.partial))
	r.partial = r.partial[:0]
	if line == "" {
		return
	}
	r.last = line
	if r.live {
		r.show(line)
	} else {
		r.held = append(r.held[max(0, len(r.held)+1-maxRemarks):], line)
	}
}

// release shows what is held, and from now on each line as it comes.
func (r *remarks) release() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, line := range r.held {
		r.show(line)
	}
	r.held, r.live = nil, true
}

// forget drops what has been said, and holds back what follows.
func (r *remarks) forget() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.held, r.last, r.live = nil, "", false
}

// conclude returns the last line, for an error, and shows those that led up to it.
func (r *remarks) conclude() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.endLine()
	for _, line := range r.held[:max(0, len(r.held)-1)] {
		r.show(line)
	}
	r.held = nil
	return r.last
}
