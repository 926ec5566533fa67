package timers

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/weir/weir/cc/unit"
)

func TestHeapAgreesWithASearch(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var heap Heap[int]
	timers := make([]Timer[int], 100)
	want := slices.Repeat([]unit.Time{unit.Never}, len(timers))
	for range 20_000 {
		i := random.IntN(len(timers))
		timers[i].Value, want[i] = i, unit.Time(random.IntN(1000))
		switch random.IntN(5) {
		case 0:
			want[i] = unit.Never
			heap.Set(&timers[i], unit.Never)
		case 1:
			heap.Set(&timers[i], want[i])
			first := heap.Pop().Value
			if want[first] != slices.Min(want) {
				t.Fatalf("popped %v before %v", want[first], slices.Min(want))
			}
			want[first] = unit.Never
		default:
			heap.Set(&timers[i], want[i])
		}
		if heap.Next() != slices.Min(want) {
			t.Fatalf("next is %v, want %v", heap.Next(), slices.Min(want))
		}
	}
}
