package proto

import (
	"context"
	"slices"
)

// A Feature is something that not every release can do. Each end lists those
// that it has, and a request lists those without which it must not be served.
type Feature string

// The features. The first release has none.
const (
	// SHA256 is the digest that decides what is skipped or kept, if both ends have it.
	SHA256 Feature = "sha256"
	// NoPerms is the request member of that name.
	NoPerms Feature = "no-perms"
	// Streams are sources and targets that are pipes or devices. A client that
	// has it knows not to resume such a copy.
	Streams Feature = "streams"
)

var features = []Feature{SHA256, NoPerms, Streams}

// requirements returns what the daemon must have to do all that r says.
func (r Request) requirements() []Feature {
	required := r.Requires
	if r.Service == Put && r.NoPerms {
		required = append(slices.Clip(required), NoPerms)
	}
	return required
}

// lacking returns the refusal of a request by a daemon that has too few features.
func lacking(required, has []Feature) error {
	for _, f := range required {
		if !slices.Contains(has, f) {
			return Failf(Unsupported, "the far end's weir is too old for %.100q, so nothing was done: upgrade it, or do without that option", f)
		}
	}
	return nil
}

// PeerHas reports whether the other end has a feature. After [Stream.Tell], it
// waits until another goroutine has read the daemon's answer.
func (s *Stream) PeerHas(ctx context.Context, f Feature) bool {
	if s.answered != nil {
		select {
		case <-s.answered:
		case <-ctx.Done():
			return false
		}
	}
	return slices.Contains(s.peer, f)
}
