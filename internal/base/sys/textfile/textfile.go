// Package textfile reads files that people type, however their editor or shell
// chose to save them.
package textfile

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/weir/weir/cc/unit"
)

// maxSize keeps a mistaken path, such as a disk image, from filling memory.
const maxSize = 16 * unit.MB

const byteOrderMark = "\uFEFF"

// Read returns the file at path as [Decode] gives it. Errors name the file.
func Read(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	raw, err := io.ReadAll(io.LimitReader(f, int64(maxSize)+1))
	if err != nil {
		return nil, err
	}
	if unit.Bytes(len(raw)) > maxSize {
		return nil, fmt.Errorf("%s: over %v, too large to be the right file", path, maxSize)
	}
	text, err := Decode(raw)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

// Decode turns UTF-8 or UTF-16, with any line endings, into UTF-8 with LF and
// no byte-order mark. It refuses legacy code pages, which it could only guess.
func Decode(raw []byte) ([]byte, error) {
	text, err := io.ReadAll(NewReader(bytes.NewReader(raw)))
	if err != nil {
		return nil, err
	}
	return text, nil
}

// utf16Order returns nil unless raw starts as UTF-16 does: with a byte-order
// mark, or with an ASCII character, whose zero byte no UTF-8 text has.
func utf16Order(raw []byte) binary.ByteOrder {
	if len(raw) < 2 {
		return nil
	}
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		if first := order.Uint16(raw); first == 0xFEFF || 0 < first && first < utf8.RuneSelf {
			return order
		}
	}
	return nil
}

// appendUTF16 appends raw to text as UTF-8, and reports whether it was valid.
func appendUTF16(text, raw []byte, order binary.ByteOrder) ([]byte, bool) {
	for len(raw) >= 2 {
		r := rune(order.Uint16(raw))
		raw = raw[2:]
		if utf16.IsSurrogate(r) {
			if len(raw) < 2 {
				return nil, false
			}
			r = utf16.DecodeRune(r, rune(order.Uint16(raw)))
			if r == utf8.RuneError {
				return nil, false
			}
			raw = raw[2:]
		}
		text = utf8.AppendRune(text, r)
	}
	return text, len(raw) == 0
}
