package proto

import (
	"errors"
	"fmt"
)

// Code sorts failures for programs. An unknown code is treated as [Internal].
type Code string

// The codes.
const (
	NotFound    Code = "not-found"   // no such file or directory
	Denied      Code = "denied"      // the file system, or the daemon's directory, forbids the path
	NoSpace     Code = "no-space"    // the disk or a quota is full
	FileError   Code = "file"        // any other trouble with a file
	Changed     Code = "changed"     // the source changed while it was read
	Mismatch    Code = "mismatch"    // what arrived is not what was sent
	Refused     Code = "refused"     // the daemon is set up not to do this
	Unreachable Code = "unreachable" // a tunnel's target is allowed, but did not answer
	Unsupported Code = "unsupported" // an unknown version, service or controller
	Invalid     Code = "invalid"     // a request that makes no sense
	Protocol    Code = "protocol"    // a malformed or misplaced frame
	Internal    Code = "internal"    // anything else
)

// A Failure is an error that can be told to the peer, or that came from it.
type Failure struct {
	Code Code `json:"code"`
	// Message is for people. The peer's may hold anything: escape it for display.
	Message string `json:"message"`
	// Remote is set if the failure happened at the other end.
	Remote bool `json:"-"`
}

// Failf returns a *[Failure] that happened at this end.
func Failf(code Code, format string, args ...any) error {
	return &Failure{Code: code, Message: fmt.Sprintf(format, args...)}
}

func (f *Failure) Error() string {
	if f.Remote {
		return "at the far end: " + f.Message
	}
	return f.Message
}

// maxReport bounds a reported message so that it fits a frame, even if JSON
// spends six bytes on each of its own.
const maxReport = 8 << 10

// Report tells the peer why this end is giving up. Nothing may be sent after it.
func (s *Stream) Report(err error) error {
	report := Failure{Code: Internal, Message: err.Error()}
	if f, ok := errors.AsType[*Failure](err); ok {
		report.Code = f.Code
	}
	if excess := len(report.Message) - maxReport; excess > 0 {
		// The cause comes last, after the long name that it is about.
		report.Message = "..." + report.Message[excess:]
	}
	return s.Send(KindFailure, report)
}
