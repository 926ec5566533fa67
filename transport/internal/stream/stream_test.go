package stream

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"testing"

	"github.com/weir/weir/cc/unit"
)

type countingPool struct{ held, most int }

func (p *countingPool) Get() *Chunk {
	p.held++
	p.most = max(p.most, p.held)
	return (*Chunk)(bytes.Repeat([]byte{0xee}, chunkSize))
}

func (p *countingPool) Put(*Chunk) { p.held-- }

func readAll(r *Receiver, got []byte) []byte {
	for b := r.Peek(); len(b) > 0; b = r.Peek() {
		got = append(got, b...)
		r.Discard(int64(len(b)))
	}
	return got
}

func FuzzReassembly(f *testing.F) {
	for seed := range uint64(20) {
		f.Add(seed, uint16(1)<<(seed%14)+20)
	}
	f.Fuzz(func(t *testing.T, seed uint64, largest uint16) {
		source := rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8)})
		random, want := rand.New(source), make([]byte, 3*chunkSize+17)
		_, _ = source.Read(want)
		var pool countingPool
		var got []byte
		r := NewReceiver(&pool)
		for !r.Complete() {
			// Pieces overlap, repeat and arrive in any order.
			lo := max(0, r.Ordered()-100+random.Int64N(100)+int64(random.IntN(2)*random.IntN(2*chunkSize)))
			lo = min(lo, int64(len(want)))
			hi := min(lo+100+random.Int64N(int64(largest)+1), int64(len(want)))
			piece, vacant := want[lo:hi], r.Vacant(lo, int(hi-lo))
			if vacant != nil {
				piece = append(vacant, piece...)
				if random.IntN(4) == 0 {
					clear(piece) // a forgery, which decryption wipes
					continue
				}
			}
			if err := r.Insert(lo, piece, vacant != nil, hi == int64(len(want))); err != nil {
				t.Fatal(err)
			}
			if random.IntN(3) == 0 {
				got = readAll(&r, got)
			}
		}
		if !bytes.Equal(readAll(&r, got), want) || pool.held != 0 {
			t.Errorf("wrong bytes, or %d chunks kept", pool.held)
		}
	})
}

func TestHalfAMillionGapsCostOnlyTheirWindow(t *testing.T) {
	const size = 16 * chunkSize
	var pool countingPool
	r := NewReceiver(&pool)
	for _, first := range []int64{size - 1, size - 2} { // odd bytes, then even, each backwards
		for at := first; at >= 0; at -= 2 {
			if err := r.Insert(at, []byte{byte(at)}, false, false); err != nil {
				t.Fatal(err)
			}
		}
	}
	if r.Ordered() != size || pool.most != size/chunkSize {
		t.Errorf("%d bytes in order, in %d chunks", r.Ordered(), pool.most)
	}
}

func TestTheEndOfAStreamCannotMove(t *testing.T) {
	r := NewReceiver(new(countingPool))
	for i, c := range []struct {
		offset int64
		fin    bool
		want   error
	}{{10, false, nil}, {5, true, ErrPastEnd}, {20, true, nil}, {21, false, ErrPastEnd}, {15, true, ErrPastEnd}, {20, true, nil}} {
		if err := r.Insert(c.offset, []byte{1}, false, c.fin); !errors.Is(err, c.want) {
			t.Errorf("step %d: %v", i, err)
		}
	}
}

func TestLostDataGoesFirstUnlessItHasArrived(t *testing.T) {
	s := NewSender(new(countingPool))
	s.Commit(copy(s.Reserve(), "0123456789"))
	s.Close()
	next := func(credit int64, want Span, wantAgain bool) {
		t.Helper()
		if got, again := s.Next(credit); got != want || again != wantAgain {
			t.Fatalf("got %v, %v", got, again)
		}
		s.Advance(want.Hi, wantAgain)
	}
	next(8, Span{0, 8}, false)
	s.Resend(Span{0, 2})
	s.Resend(Span{3, 6})
	s.Ack(4)
	next(8, Span{4, 6}, true)
	next(10, Span{8, 11}, false) // the end marker needs no credit
	s.Ack(10)
	if s.Done() {
		t.Error("done without the end marker")
	}
}

func TestABudgetLeavesSomethingForTheNext(t *testing.T) {
	budget := NewBudget(1000)
	first, second := budget.Claim(10), budget.Claim(10)
	first.Resize(unit.GB)
	second.Resize(unit.GB)
	first.Resize(unit.GB)
	if first.Size() != 510 || second.Size() != 260 {
		t.Errorf("claims of %d and %d", first.Size(), second.Size())
	}
	first.Resize(0)
	second.Resize(5)
	if budget.Free() != 1000 || second.Size() != 10 {
		t.Errorf("%d free, and a claim of %d", budget.Free(), second.Size())
	}
}

func TestWindowWidensOnlyAsTheApplicationReads(t *testing.T) {
	const least = 100 * unit.KB
	r := NewReceiver(Shared)
	w := NewWindow(NewBudget(unit.GB), least)
	w.Want(100 * unit.MB)
	w.Slide(&r)
	if w.Credit() != int64(promptWindow) {
		t.Errorf("a wish alone raised the credit to %d", w.Credit())
	}
	if err := r.Insert(0, make([]byte, least), false, false); err != nil {
		t.Fatal(err)
	}
	r.Discard(int64(least))
	w.Slide(&r)
	if w.Claimed() != promptWindow+2*least || w.Credit() != int64(promptWindow+3*least) {
		t.Errorf("after reading %v, the window is %v and the credit %d", least, w.Claimed(), w.Credit())
	}
}
