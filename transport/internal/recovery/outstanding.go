package recovery

import "github.com/weir/weir/internal/base/ring"

// outstanding says which packets of a record an acknowledgement could still settle.
type outstanding struct {
	pending uint64 // bit i is for the record's i'th packet
	skip    int    // once none is pending: nor is any in so many records from here
}

func (a *outstanding) state() *outstanding { return a }

// record is a pointer to a Burst or a loss.
type record[T any] interface {
	*T
	state() *outstanding
}

// firstOutstanding returns the first record from i on that has a packet pending. It
// shortens the chain that it follows, so that a peer which acknowledges the same
// packets over and over cannot make each time cost as much as the first.
func firstOutstanding[T any, P record[T]](records *ring.Ring[T], i int) int {
	found := i
	for found < records.Len() && P(records.At(found)).state().pending == 0 {
		found += max(P(records.At(found)).state().skip, 1)
	}
	for i < found {
		a := P(records.At(i)).state()
		i, a.skip = i+max(a.skip, 1), found-i
	}
	return found
}
