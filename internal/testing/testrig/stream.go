package testrig

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"

	"github.com/weir/weir/cc/unit"
)

// ErrWrongData means that what was read is not what [Send] writes.
var ErrWrongData = errors.New("wrong data")

// Noise is what streams repeat. Its length is prime, so data that is out of
// place by a buffer, a segment or a lap of the sequence numbers does not match.
var Noise = func() []byte {
	data := make([]byte, 2_000_003)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}()

// piece returns some of the stream from an offset, and no more than most.
func piece(offset, most unit.Bytes) []byte {
	rest := Noise[offset%unit.Bytes(len(Noise)):]
	return rest[:min(unit.Bytes(len(rest)), most)]
}

// Send writes a part of an endless stream, and returns how far it came.
func Send(w io.Writer, from, to unit.Bytes) (unit.Bytes, error) {
	for from < to {
		n, err := w.Write(piece(from, to-from))
		from += unit.Bytes(n)
		if err != nil {
			return from, err
		}
	}
	return from, nil
}

// Expect reads a part of that stream.
func Expect(r io.Reader, from, to unit.Bytes) error {
	buffer := make([]byte, min(to-from, 256*unit.KiB))
	for from < to {
		want := piece(from, min(to-from, unit.Bytes(len(buffer))))
		n, err := r.Read(buffer[:len(want)])
		if err != nil {
			return fmt.Errorf("at byte %d of %d: %w", from, to, err)
		}
		if !bytes.Equal(buffer[:n], want[:n]) {
			return fmt.Errorf("%w in the %d bytes from %d", ErrWrongData, n, from)
		}
		from += unit.Bytes(n)
	}
	return nil
}

// ExpectEnd reads the end of a stream.
func ExpectEnd(r io.Reader) error {
	switch n, err := r.Read(make([]byte, 1)); {
	case n > 0:
		return fmt.Errorf("%w in place of the end", ErrWrongData)
	case !errors.Is(err, io.EOF):
		return fmt.Errorf("in place of the end: %w", err)
	}
	return nil
}
