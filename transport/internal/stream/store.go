// Package stream buffers the two byte streams of a connection. It knows
// offsets, not packets, so it serves any engine.
package stream

import (
	"sync"

	"github.com/weir/weir/internal/base/ring"
)

const chunkSize = 64 << 10

// Chunk is the unit in which stream memory is taken and given back.
type Chunk [chunkSize]byte

// Pool supplies chunks, whose contents need not be zero.
type Pool interface {
	Get() *Chunk
	Put(*Chunk)
}

// Shared is a pool for all connections. The garbage collector drains it.
var Shared Pool = new(sharedPool)

type sharedPool struct{ pool sync.Pool }

func (p *sharedPool) Get() *Chunk {
	if c, ok := p.pool.Get().(*Chunk); ok {
		return c
	}
	return new(Chunk)
}

func (p *sharedPool) Put(c *Chunk) { p.pool.Put(c) }

// store maps stream offsets to memory. It holds only chunks that were asked
// for, so a wide window costs nothing until data sits in it.
type store struct {
	pool  Pool
	slots ring.Ring[slot]
	first int64 // the number of the chunk in slots.Front
}

type slot struct {
	chunk *Chunk
	early *bitmap // bytes that a receiver got ahead of a gap, if any
}

// slot returns the slot for offset, extending the ring to reach it.
func (s *store) slot(offset int64) *slot {
	i := int(offset/chunkSize - s.first)
	for s.slots.Len() <= i {
		s.slots.Push()
	}
	return s.slots.At(i)
}

// find returns the slot for offset, or nil if it has no memory.
func (s *store) find(offset int64) *slot {
	if i := offset/chunkSize - s.first; i < int64(s.slots.Len()) {
		if sl := s.slots.At(int(i)); sl.chunk != nil {
			return sl
		}
	}
	return nil
}

// from returns the memory from offset to the end of its chunk.
func (s *store) from(offset int64) []byte {
	sl := s.slot(offset)
	if sl.chunk == nil {
		sl.chunk = s.pool.Get()
	}
	return sl.chunk[offset%chunkSize:]
}

// release frees the chunks wholly below offset, or every chunk if the stream
// holds nothing from offset on, so that an idle connection keeps none.
func (s *store) release(offset int64, empty bool) {
	for s.slots.Len() > 0 && (empty || s.first < offset/chunkSize) {
		sl := s.slots.Front()
		if sl.chunk != nil {
			s.pool.Put(sl.chunk)
		}
		sl.early.free()
		s.slots.Pop()
		s.first++
	}
	if s.slots.Len() == 0 {
		s.first = offset / chunkSize
	}
}
