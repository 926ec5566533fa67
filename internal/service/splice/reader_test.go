package splice

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

func TestMemoryIsHeldOnlyWhileDataFlows(t *testing.T) {
	want := make([]byte, 3*flowingSize)
	_, _ = rand.NewChaCha8([32]byte{}).Read(want)
	r := NewReader(bytes.NewReader(want))
	var got []byte
	reads := 0
	for data, err := r.Next(); err == nil; data, err = r.Next() {
		got, reads = append(got, data...), reads+1
	}
	if !bytes.Equal(got, want) || reads != 4 || r.borrowed != nil {
		t.Errorf("%d bytes in %d reads; still borrowing: %v", len(got), reads, r.borrowed != nil)
	}
}
