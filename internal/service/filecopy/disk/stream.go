package disk

import (
	"context"
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

var errReplaced = errors.New("was replaced by another file while the copy waited for it")

// A Stream reads or writes a file from start to end: a pipe, a device, or a
// file that does not know its size. It waits for the other side without a thread.
type Stream struct {
	file    *os.File
	release func() bool
}

// NewStream takes f over. The end of ctx interrupts its calls.
func NewStream(ctx context.Context, f File) *Stream {
	file := os.NewFile(uintptr(f), "")
	return &Stream{file, context.AfterFunc(ctx, func() { _ = file.Close() })}
}

// OpenToRead opens a path as a stream. For a pipe it waits for a writer, before
// which the pipe would seem to have ended.
func (t Tree) OpenToRead(ctx context.Context, name string) (*Stream, error) {
	f, err := t.Open(ctx, name, unix.O_RDONLY)
	if err != nil {
		return nil, err
	}
	for {
		if ready, _ := unix.Poll([]unix.PollFd{{Fd: int32(f), Events: unix.POLLIN}}, 0); ready > 0 {
			return NewStream(ctx, f), nil
		}
		if err := Pause(ctx, openPoll); err != nil {
			f.Close()
			return nil, err
		}
	}
}

// OpenToWrite opens the file that st describes as a stream. For a pipe it waits
// for a reader, and to a regular file it appends.
func (t Tree) OpenToWrite(ctx context.Context, name string, st Stat) (*Stream, error) {
	flags := unix.O_WRONLY
	if st.Is(unix.S_IFREG) {
		flags |= unix.O_APPEND
	}
	for {
		f, err := t.Open(ctx, name, flags)
		if err == nil {
			if now, _ := f.Stat(); now.Inode() != st.Inode() || now.Mode != st.Mode {
				f.Close()
				return nil, errReplaced
			}
			return NewStream(ctx, f), nil
		}
		if !errors.Is(err, unix.ENXIO) || !st.Is(unix.S_IFIFO) {
			return nil, err
		}
		if err := Pause(ctx, openPoll); err != nil {
			return nil, err
		}
	}
}

func (s *Stream) Read(p []byte) (int, error)  { return s.file.Read(p) }
func (s *Stream) Write(p []byte) (int, error) { return s.file.Write(p) }

// Sync makes what was written durable, if the file is of a kind that can be.
func (s *Stream) Sync() error {
	if err := do(s.file.Sync); !errors.Is(err, unix.EINVAL) {
		return err
	}
	return nil
}

// Close lets the other side see the end.
func (s *Stream) Close() {
	s.release()
	_ = s.file.Close() // Sync has reported any error
}
