package ring

import (
	"math/rand/v2"
	"testing"
)

// The queue mostly grows, and so does it with its head at many places.
func TestARingAgreesWithASlice(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	var r Ring[int]
	var want []int
	for step := 1; step <= 1000; step++ {
		if len(want) > 0 && random.IntN(5) < 2 {
			r.Pop()
			want = want[1:]
		} else {
			item := r.Push()
			if *item != 0 {
				t.Fatalf("step %d: a new item holds %d", step, *item)
			}
			*item, want = step, append(want, step)
		}
		if r.Len() != len(want) || r.Cap() < r.Len() {
			t.Fatalf("step %d: %d items in room for %d, want %d", step, r.Len(), r.Cap(), len(want))
		}
		for i, item := range want {
			if *r.At(i) != item {
				t.Fatalf("step %d: item %d is %d, want %d", step, i, *r.At(i), item)
			}
		}
		if r.Len() > 0 && (r.Front() != r.At(0) || r.Back() != r.At(r.Len()-1)) {
			t.Fatalf("step %d: the ends are misplaced", step)
		}
	}
}

func TestASteadyRingDoesNotAllocate(t *testing.T) {
	var r Ring[int]
	r.Push()
	allocations := testing.AllocsPerRun(1, func() {
		for range 100 {
			r.Push()
			r.Pop()
		}
	})
	if allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func TestTrimFreesOnlyAnEmptyRing(t *testing.T) {
	var r Ring[int]
	*r.Push() = 7
	r.Trim()
	if r.Len() != 1 || *r.Front() != 7 {
		t.Fatal("an item was lost")
	}
	r.Pop()
	r.Trim()
	if r.Cap() != 0 {
		t.Errorf("room for %d items remains", r.Cap())
	}
	*r.Push() = 8
	if *r.Front() != 8 {
		t.Error("a trimmed ring does not work")
	}
}
