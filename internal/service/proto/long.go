package proto

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"github.com/weir/weir/cc/unit"
)

// A request that does not fit a frame goes in parts, which are followed by a
// request for the service longRequest. A daemon that predates this skips the
// parts, and refuses that service.
const (
	longRequest Service = "long-request"
	// maxRequest holds the longest command line that Linux allows by default, twice over.
	maxRequest = 6 * unit.MiB
)

func (s *Stream) sendRequest(r Request) error {
	body, err := json.Marshal(r)
	switch {
	case err != nil:
		return err
	case len(body) <= maxMessage:
		return s.Send(KindRequest, r)
	case unit.Bytes(len(body)) > maxRequest:
		return Failf(Invalid, "the paths and patterns take over %v: use a wildcard, or copy their directory with -r", maxRequest)
	}
	for part := range slices.Chunk(body, maxMessage) {
		if err := s.Post(KindRequestPart, part); err != nil {
			return err
		}
	}
	return s.Send(KindRequest, Request{Version: Version, Service: longRequest})
}

// explainLongRefusal replaces the first release's words, which name a service that the user never asked for.
func explainLongRefusal(err error) error {
	if f, ok := errors.AsType[*Failure](err); ok && f.Code == Unsupported && strings.Contains(f.Message, string(longRequest)) {
		return Failf(Unsupported, "the far end's weir is too old for so many sources and patterns: upgrade it, or use a wildcard")
	}
	return err
}

// requestFrame returns the request, put together if it came in parts.
func (s *Stream) requestFrame(charge func(unit.Bytes) error) (Frame, error) {
	// The parts are held as they came and as they are decoded, where each path has a header.
	const overhead = 4
	var parts []byte
	for {
		f, err := s.Next(KindRequestPart)
		switch {
		case err != nil:
			return f, err
		case f.Kind == KindRequest && parts != nil:
			return Frame{Kind: KindRequest, Body: parts}, nil
		case f.Kind != KindRequestPart:
			return f, nil
		case unit.Bytes(len(parts)+len(f.Body)) > maxRequest:
			return f, Failf(Protocol, "the peer sent a request of over %v", maxRequest)
		}
		if err := charge(overhead * unit.Bytes(len(f.Body))); err != nil {
			return f, err
		}
		parts = append(parts, f.Body...)
	}
}
