// Package proto is what weir's commands say to a daemon: frames on a byte
// stream, the request that opens it, and failures. It needs nothing of the
// stream but order. docs/application-protocol.md is the specification.
package proto

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"errors"
	"io"
	"slices"
	"sync/atomic"
	"time"

	"github.com/weir/weir/cc/unit"
)

// Kind says what a frame holds.
type Kind uint8

// The kinds of every service, in one list so that none is used twice.
const (
	KindRequest Kind = 0x01
	KindAccept  Kind = 0x02
	KindFailure Kind = 0x03

	KindOpening Kind = 0x10
	KindEntry   Kind = 0x11
	KindListed  Kind = 0x12
	KindAnswer  Kind = 0x13
	KindHeader  Kind = 0x14
	KindData    Kind = 0x15
	KindHole    Kind = 0x16
	KindTrailer Kind = 0x17
	KindEvent   Kind = 0x18
	KindStatus  Kind = 0x19
	KindSent    Kind = 0x1a
	KindDone    Kind = 0x1b

	KindStart   Kind = 0x20
	KindPoll    Kind = 0x21
	KindReading Kind = 0x22

	// Kinds from firstOptional up are skipped by a peer that does not know them.
	firstOptional   Kind = 0x80
	KindPadding     Kind = 0x80
	KindRequestPart Kind = 0x81
	KindQueued      Kind = 0x82
	KindChange      Kind = 0x83
)

// HeaderSize is the room for a frame's kind, and the length of its body.
const HeaderSize = 5

const (
	maxMessage = 64 << 10
	maxData    = 1 << 20
	// readAhead holds many small frames, and little enough of a long one to copy twice.
	readAhead = 16 << 10
)

// The ways in which a stream ends.
var (
	ErrClosed    = errors.New("the peer closed the connection early")
	ErrTruncated = errors.New("the peer closed the connection within a frame")
)

// A Stream reads and writes frames. Any goroutines may send while one receives.
// Until [Stream.ReadAhead] it never reads past a frame, so a service may go on
// to use the underlying stream directly.
type Stream struct {
	in     io.Reader
	watch  watch
	header [HeaderSize]byte
	body   []byte
	queued atomic.Bool

	peer      []Feature
	acceptDue bool          // a request has been sent, and its answer not read
	answered  chan struct{} // closed once that answer has set peer

	out io.Writer
	outbox
	traffic atomic.Int64
}

// NewStream returns a Stream over rw.
func NewStream(rw io.ReadWriter) *Stream {
	s := &Stream{watch: watch{Reader: rw}, out: rw}
	s.in = &s.watch
	return s
}

// A watch notes how long a read has been waiting.
type watch struct {
	io.Reader
	since atomic.Int64 // in Unix nanoseconds; zero between reads
}

func (w *watch) Read(p []byte) (int, error) {
	w.since.Store(time.Now().UnixNano())
	defer w.since.Store(0)
	return w.Reader.Read(p)
}

// SilentFor returns how long the peer's next byte has been waited for.
func (s *Stream) SilentFor() time.Duration {
	if since := s.watch.since.Load(); since != 0 {
		return time.Since(time.Unix(0, since))
	}
	return 0
}

// ReadAhead makes reading many small frames cheaper.
func (s *Stream) ReadAhead() { s.in = bufio.NewReaderSize(s.in, readAhead) }

// Traffic returns how much has been read and written in frames.
func (s *Stream) Traffic() unit.Bytes { return unit.Bytes(s.traffic.Load()) }

// A Frame is one unit of a stream. Its Body is valid until the next is read.
type Frame struct {
	Kind Kind
	Body []byte
}

// Decode fills message from the frame, which must be of the given kind.
func (f Frame) Decode(kind Kind, message any) error {
	if f.Kind != kind {
		return Failf(Protocol, "the peer sent a frame of kind %#02x where %#02x was due", f.Kind, kind)
	}
	if err := json.Unmarshal(f.Body, message); err != nil {
		return Failf(Protocol, "the peer sent a malformed frame of kind %#02x: %v", f.Kind, err)
	}
	return nil
}

// Queued reports whether the peer's last word was that this request waits its turn.
func (s *Stream) Queued() bool { return s.queued.Load() }

// Next returns the next frame, and skips those of optional kinds that are not
// wanted. If the peer reports a failure instead, that is the error, as a *[Failure].
func (s *Stream) Next(wanted ...Kind) (Frame, error) {
	for {
		f, err := s.read()
		s.queued.Store(f.Kind == KindQueued)
		switch {
		case err != nil:
			return Frame{}, err
		case f.Kind == KindFailure:
			failure := &Failure{Remote: true}
			if err := f.Decode(KindFailure, failure); err != nil {
				return Frame{}, err
			}
			return Frame{}, failure
		case f.Kind == KindAccept && s.acceptDue:
			var a Accept
			if err := f.Decode(KindAccept, &a); err != nil {
				return Frame{}, err
			}
			s.peer, s.acceptDue = a.Features, false
			close(s.answered)
		case f.Kind < firstOptional, slices.Contains(wanted, f.Kind):
			return f, nil
		}
	}
}

// Expect fills message from the next frame, which must be of the given kind.
func (s *Stream) Expect(kind Kind, message any) error {
	f, err := s.Next()
	if err != nil {
		return err
	}
	return f.Decode(kind, message)
}

func (s *Stream) read() (Frame, error) {
	header := s.header[:]
	if _, err := io.ReadFull(s.in, header); errors.Is(err, io.EOF) {
		return Frame{}, ErrClosed
	} else if err != nil {
		return Frame{}, midFrame(err)
	}
	kind, size := Kind(header[0]), binary.BigEndian.Uint32(header[1:])
	if size > maxData || size > maxMessage && kind != KindData {
		return Frame{}, Failf(Protocol, "the peer sent a frame of kind %#02x that is too long, at %d bytes", kind, size)
	}
	if int(size) > len(s.body) {
		s.body = make([]byte, size)
	}
	if _, err := io.ReadFull(s.in, s.body[:size]); err != nil {
		return Frame{}, midFrame(err)
	}
	s.traffic.Add(HeaderSize + int64(size))
	return Frame{Kind: kind, Body: s.body[:size]}, nil
}

func midFrame(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return ErrTruncated
	}
	return err
}
