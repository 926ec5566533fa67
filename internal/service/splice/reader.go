package splice

import (
	"io"
	"sync"
)

const (
	waitingSize = 2 << 10
	flowingSize = 128 << 10
)

var buffers = sync.Pool{New: func() any { return new([flowingSize]byte) }}

// A Reader waits with a small buffer, and borrows a large one once that fills.
// Memory is then held only while data flows, so thousands of quiet connections cost little.
type Reader struct {
	source   io.Reader
	waiting  [waitingSize]byte
	borrowed *[flowingSize]byte
	filled   bool
}

// NewReader returns a reader of source.
func NewReader(source io.Reader) *Reader { return &Reader{source: source} }

// Next reads once. The bytes are good until the next call.
func (r *Reader) Next() ([]byte, error) {
	switch {
	case r.filled && r.borrowed == nil:
		r.borrowed, _ = buffers.Get().(*[flowingSize]byte)
	case !r.filled && r.borrowed != nil:
		buffers.Put(r.borrowed)
		r.borrowed = nil
	}
	buffer := r.waiting[:]
	if r.borrowed != nil {
		buffer = r.borrowed[:]
	}
	n, err := r.source.Read(buffer)
	r.filled = n == len(buffer)
	return buffer[:n], err
}
