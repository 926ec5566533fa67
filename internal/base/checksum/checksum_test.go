package checksum

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

// byteAtATime is the definition, with no shortcut.
func byteAtATime(data []byte) uint16 {
	total := 0
	for i, b := range data {
		total += int(b) << (8 - i%2*8)
		if total > 0xffff {
			total -= 0xffff
		}
	}
	return uint16(total)
}

func TestTheExampleOfRFC1071(t *testing.T) {
	if got := Of([]byte{0x00, 0x01, 0xf2, 0x03, 0xf4, 0xf5, 0xf6, 0xf7}).Fold(); got != 0xddf2 {
		t.Errorf("the sum is %#x, want 0xddf2", got)
	}
}

func TestEveryLengthAndSplitAgreesWithTheDefinition(t *testing.T) {
	const longest = 130
	noise := make([]byte, longest)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise) // never fails
	for _, whole := range [][]byte{noise, make([]byte, longest), bytes.Repeat([]byte{0xff}, longest)} {
		for length := range longest + 1 {
			data := whole[:length]
			for split := 0; split <= length; split += 2 {
				if got, want := Of(data[:split]).Add(data[split:]).Fold(), byteAtATime(data); got != want {
					t.Fatalf("% x split at %d sums to %#x, want %#x", data, split, got, want)
				}
			}
		}
	}
}
