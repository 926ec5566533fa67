package ssh

import (
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"sync"
)

// After the greetings, ssh carries chunks: a kind, three bytes of length, and a
// body. They tell the end of a stream from the death of its sender.
const (
	chunkIdle = iota // means nothing, but keeps a NAT from forgetting the session
	chunkOpen        // the near end will make its request over the channel
	chunkData
	chunkEnd

	maxChunk = 1<<24 - 1
)

// A channel is ssh's standard input and output, as a connection.
type channel struct {
	in     *io.PipeReader
	opened chan struct{} // closed by chunkOpen
	ended  chan struct{} // closed when nothing more can arrive

	// explain replaces the error of a broken pipe with why it broke.
	explain func(error) error

	writing sync.Mutex
	out     io.WriteCloser
}

// newChannel reads r until it fails. Closing w must interrupt a write to it.
func newChannel(r io.Reader, w io.WriteCloser, explain func(error) error) *channel {
	in, feed := io.Pipe()
	c := &channel{in: in, out: w, explain: explain, opened: make(chan struct{}), ended: make(chan struct{})}
	go func() {
		defer close(c.ended)
		feed.CloseWithError(explain(c.receive(r, feed)))
	}()
	return c
}

func (c *channel) receive(r io.Reader, feed *io.PipeWriter) error {
	open := sync.OnceFunc(func() { close(c.opened) })
	buffer := make([]byte, 64<<10) // what a pipe holds
	for {
		if _, err := io.ReadFull(r, buffer[:4]); err != nil {
			return err
		}
		kind, size := buffer[0], int(binary.BigEndian.Uint32(buffer)&maxChunk)
		switch {
		case kind > chunkEnd || kind != chunkData && size > 0:
			return fmt.Errorf("stray text %q is mixed with the data; keep the login shell's background jobs quiet", buffer[:4])
		case kind == chunkOpen:
			open()
		case kind == chunkEnd:
			feed.Close()
		}
		for size > 0 {
			n, err := r.Read(buffer[:min(size, len(buffer))])
			if n == 0 && err != nil {
				return err
			}
			_, _ = feed.Write(buffer[:n]) // once the reader has gone, data is discarded
			size -= n
		}
	}
}

func (c *channel) send(kind uint32, body []byte) error {
	c.writing.Lock()
	defer c.writing.Unlock()
	chunk := net.Buffers{binary.BigEndian.AppendUint32(nil, kind<<24|uint32(len(body)))}
	if len(body) > 0 {
		chunk = append(chunk, body)
	}
	if _, err := chunk.WriteTo(c.out); err != nil {
		return c.explain(err)
	}
	return nil
}

func (c *channel) Read(p []byte) (int, error) { return c.in.Read(p) }

func (c *channel) Write(p []byte) (written int, err error) {
	for written < len(p) {
		n := min(len(p)-written, maxChunk)
		if err := c.send(chunkData, p[written:written+n]); err != nil {
			return written, err
		}
		written += n
	}
	return written, nil
}

func (c *channel) CloseWrite() error { return c.send(chunkEnd, nil) }

// Close need not wait: ssh delivers what has been written.
func (c *channel) Close() error {
	_ = c.in.Close() // first, so that a peer that is writing can get on to reading
	defer c.out.Close()
	return c.CloseWrite()
}

// Abort has no way to pass on the reason, which would wait behind the data.
func (c *channel) Abort(string) {
	_ = c.in.Close()
	_ = c.out.Close()
}
