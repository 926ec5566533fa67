package proto

import (
	"encoding/binary"
	"encoding/json"
	"sync"
	"time"
)

const (
	// Posted frames wait this long for others to share a write, or until there
	// are postLimit bytes of them.
	postDelay = time.Millisecond
	postLimit = 64 << 10
)

// An outbox gathers small frames. It has two locks so that they can be posted
// while a long write is under way.
type outbox struct {
	mu      sync.Mutex
	pending []byte
	err     error // of the first write that failed

	writing sync.Mutex
	spare   []byte
}

// Send writes a frame whose body is message in JSON, after any that were posted.
func (s *Stream) Send(kind Kind, message any) error {
	body, err := json.Marshal(message)
	if err != nil {
		return err
	}
	if len(body) > maxMessage {
		return Failf(Invalid, "a message of %d bytes is too long to send", len(body))
	}
	return s.flush(append(appendHeader(nil, kind, len(body)), body...))
}

// Post queues a frame, to be written within a millisecond.
func (s *Stream) Post(kind Kind, body []byte) error {
	s.mu.Lock()
	if len(s.pending) == 0 {
		time.AfterFunc(postDelay, func() { _ = s.flush(nil) }) // the next call returns its error
	}
	s.pending = append(appendHeader(s.pending, kind, len(body)), body...)
	full, err := len(s.pending) >= postLimit, s.err
	s.mu.Unlock()
	if full {
		return s.flush(nil)
	}
	return err
}

// PostData posts frame[HeaderSize:] as a data frame. It uses the room at the
// start for the header, so that a long frame is not copied.
func (s *Stream) PostData(frame []byte) error {
	if len(frame) < postLimit {
		return s.Post(KindData, frame[HeaderSize:])
	}
	appendHeader(frame[:0], KindData, len(frame)-HeaderSize)
	return s.flush(frame)
}

func appendHeader(b []byte, kind Kind, size int) []byte {
	return binary.BigEndian.AppendUint32(append(b, byte(kind)), uint32(size))
}

// flush writes what was posted, and then frame.
func (s *Stream) flush(frame []byte) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	s.mu.Lock()
	s.pending, s.spare = s.spare[:0], s.pending
	err := s.err
	s.mu.Unlock()
	for _, p := range [][]byte{s.spare, frame} {
		if len(p) > 0 && err == nil {
			s.traffic.Add(int64(len(p)))
			_, err = s.out.Write(p)
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.err = err
	return err
}
