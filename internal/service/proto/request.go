package proto

import (
	"errors"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport"
)

// Version changes only for what an older peer cannot safely ignore. New
// services, members and optional frames leave it alone.
const Version = 1

// Service is what a client asks of a daemon.
type Service string

// The services.
const (
	Put      Service = "put"       // the client sends files
	Get      Service = "get"       // the daemon sends files
	Perf     Service = "perf"      // sets up a measurement, and reports on it
	PerfFlow Service = "perf-flow" // carries one flow of a measurement
	Tunnel   Service = "tunnel"    // after Accept, carries a TCP connection's bytes with no frames
)

// MovesData reports whether s is known, and carries more than a few messages.
func (s Service) MovesData() bool { return s == Put || s == Get || s == PerfFlow || s == Tunnel }

// Request is the first frame from a client.
type Request struct {
	Version int     `json:"version"`
	Service Service `json:"service"`

	// Features are the client's. Requires are those that the daemon must have.
	Features []Feature `json:"features,omitempty"`
	Requires []Feature `json:"requires,omitempty"`

	// Controller and Limit govern what the daemon sends.
	Controller string    `json:"cc,omitempty"`
	Limit      unit.Rate `json:"limit_bits_per_second,omitempty"`

	// Paths are the destination of a Put, or the sources of a Get. They are
	// bytes because names need not be UTF-8.
	Paths [][]byte `json:"paths,omitempty"`
	CopyOptions

	// Target is the HOST:PORT of a Tunnel.
	Target string `json:"target,omitempty"`

	// Flows is for Perf.
	Flows int `json:"flows,omitempty"`
	// Test, Flow and Reverse are for PerfFlow.
	Reverse bool   `json:"reverse,omitempty"`
	Test    string `json:"test,omitempty"`
	Flow    int    `json:"flow,omitempty"`
}

// CopyOptions are what both ends of a Put or a Get must know.
type CopyOptions struct {
	Recursive bool `json:"recursive,omitempty"`
	Checksum  bool `json:"checksum,omitempty"`
	DryRun    bool `json:"dry_run,omitempty"`
	NoPerms   bool `json:"no_perms,omitempty"`
	// Exclude has patterns that any release may be given. Filter, if there are
	// others, has them all and takes its place.
	Exclude [][]byte `json:"exclude,omitempty"`
	Filter  [][]byte `json:"filter,omitempty"`
	// Tally has the receiver count files that are copied or unchanged, not name each
	// to the sender. The way back is too idle to take a burst of names in one round trip.
	Tally bool `json:"tally,omitempty"`
}

// Accept is the first frame from a daemon that will serve the request.
type Accept struct {
	// Test names a measurement, for its flows to join.
	Test string `json:"test,omitempty"`
	// Features are the daemon's.
	Features []Feature `json:"features,omitempty"`
}

// Accept tells the client that its request will be served.
func (s *Stream) Accept(a Accept) error {
	a.Features = features
	return s.Send(KindAccept, a)
}

// Tell sends a request and saves a round trip by not waiting for the answer. A
// refusal is the error of the next read. A request that requires a feature does
// wait, since the first release would serve it without.
func (s *Stream) Tell(r Request) error {
	if len(r.requirements()) > 0 {
		_, err := s.Ask(r)
		return err
	}
	s.acceptDue, s.answered = true, make(chan struct{})
	return s.request(r)
}

// Ask sends a request and waits for the daemon to accept it.
func (s *Stream) Ask(r Request) (Accept, error) {
	if err := s.request(r); err != nil {
		return Accept{}, err
	}
	var a Accept
	if err := s.Expect(KindAccept, &a); err != nil {
		return a, explainLongRefusal(err)
	}
	s.peer = a.Features
	return a, lacking(r.requirements(), a.Features)
}

// request sends r. A daemon with no room refuses and closes without waiting for
// it, and then the refusal says more than the failed write.
func (s *Stream) request(r Request) error {
	r.Version, r.Features, r.Requires = Version, features, r.requirements()
	err := s.sendRequest(r)
	if errors.Is(err, transport.ErrPeerClosed) {
		if refusal, ok := errors.AsType[*Failure](s.Expect(KindAccept, &Accept{})); ok {
			return refusal
		}
	}
	return err
}

// ReadRequest reads a client's request. If that is longer than a frame, charge
// is called with the memory that it takes, and may refuse it.
func (s *Stream) ReadRequest(charge func(unit.Bytes) error) (Request, error) {
	f, err := s.requestFrame(charge)
	if err != nil {
		return Request{}, err
	}
	// In another version, the other members may have other types.
	var envelope struct {
		Version int `json:"version"`
	}
	if err := f.Decode(KindRequest, &envelope); err != nil {
		return Request{}, err
	}
	if envelope.Version != Version {
		return Request{}, Failf(Unsupported, "the daemon speaks version %d of the application protocol and the client %d: upgrade the older weir", Version, envelope.Version)
	}
	var r Request
	if err := f.Decode(KindRequest, &r); err != nil {
		return Request{}, err
	}
	if r.Limit < 0 {
		return Request{}, Failf(Invalid, "the rate limit is negative")
	}
	s.peer = r.Features
	return r, lacking(r.Requires, features)
}
