package textfile

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"
)

// blockSize is small enough that each pass over a block finds it in the cache.
const blockSize = 64 << 10

// reader decodes blocks of whole lines, so no character is split between two.
type reader struct {
	blocks  *bufio.Scanner
	sniffed bool
	order   binary.ByteOrder // nil for UTF-8
	afterCR bool             // the last character was a CR
	lines   int64            // in the blocks so far

	converted []byte // space for a block that was UTF-16
	unread    []byte
	err       error
}

// NewReader returns the text of r as [Decode] gives it, but as a stream of any length.
func NewReader(r io.Reader) io.Reader {
	d := &reader{blocks: bufio.NewScanner(r)}
	d.blocks.Buffer(make([]byte, blockSize), int(maxSize)+1)
	d.blocks.Split(d.split)
	return d
}

func (r *reader) Read(p []byte) (int, error) {
	for len(r.unread) == 0 {
		if r.err != nil {
			return 0, r.err
		}
		r.unread, r.err = r.next()
	}
	n := copy(p, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}

// split is a [bufio.SplitFunc] that takes all the whole lines there are.
func (r *reader) split(raw []byte, atEOF bool) (advance int, block []byte, err error) {
	if !r.sniffed && len(raw) >= 2 {
		r.sniffed, r.order = true, utf16Order(raw)
	}
	switch {
	case atEOF:
		advance = len(raw)
	case r.sniffed:
		advance = r.wholeLines(raw)
	}
	if advance == 0 {
		return 0, nil, nil
	}
	return advance, raw[:advance], nil
}

// wholeLines returns the length of raw up to the end of its last CR or LF.
func (r *reader) wholeLines(raw []byte) int {
	if r.order == nil {
		return bytes.LastIndexAny(raw, "\r\n") + 1
	}
	for end := len(raw) &^ 1; end > 0; end -= 2 {
		if c := r.order.Uint16(raw[end-2:]); c == '\r' || c == '\n' {
			return end
		}
	}
	return 0
}

// next decodes a block in place, so that a long file makes no garbage.
func (r *reader) next() ([]byte, error) {
	more := r.blocks.Scan()
	switch err := r.blocks.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return nil, fmt.Errorf("line %d is over %v, too long for a text file", r.lines+1, maxSize)
	case err != nil:
		return nil, err
	case !more:
		return nil, io.EOF
	}
	text := r.blocks.Bytes()
	if r.order != nil {
		var ok bool
		text, ok = appendUTF16(r.converted[:0], text, r.order)
		if !ok {
			return nil, errors.New("not valid UTF-16 text: save the file as UTF-8")
		}
		r.converted = text
	}
	text = r.unifyLineEnds(text)
	if err := r.check(text); err != nil {
		return nil, err
	}
	r.lines += int64(bytes.Count(text, []byte("\n")))
	return trimMarks(text), nil
}

// unifyLineEnds turns CR LF, and CR alone, into LF.
func (r *reader) unifyLineEnds(text []byte) []byte {
	if !r.afterCR && bytes.IndexByte(text, '\r') < 0 {
		return text
	}
	out := text[:0]
	for _, c := range text {
		switch {
		case c == '\r':
			out = append(out, '\n')
		case c != '\n' || !r.afterCR:
			out = append(out, c)
		}
		r.afterCR = c == '\r'
	}
	return out
}

// check names the first line of a block that is not text.
func (r *reader) check(text []byte) error {
	if isText(text) {
		return nil
	}
	number := r.lines + 1
	for line := range bytes.Lines(text) {
		if !isText(line) {
			break
		}
		number++
	}
	return fmt.Errorf("line %d is not UTF-8 text: save the file as UTF-8", number)
}

func isText(b []byte) bool { return utf8.Valid(b) && bytes.IndexByte(b, 0) < 0 }

// trimMarks looks at every line, because joining files with cat leaves
// byte-order marks on lines other than the first.
func trimMarks(text []byte) []byte {
	if !bytes.Contains(text, []byte(byteOrderMark)) {
		return text
	}
	out := text[:0]
	for line := range bytes.Lines(text) {
		out = append(out, bytes.TrimLeft(line, byteOrderMark)...)
	}
	return out
}
