package filecopy

import (
	"encoding/binary"
	"time"

	"github.com/weir/weir/internal/service/filecopy/disk"
	"github.com/weir/weir/internal/service/proto"
)

// Messages that come once for each file are binary, since JSON would cost more
// than a small file does.

const (
	maxName = 255
	maxText = 4096 // a link's target, or a failure's message
	maxPath = 16 << 10
	// unknownSize is that of standard input, a pipe or a device.
	unknownSize = -1
)

// A codec reads or writes fields, so that a message lists its own only once.
type codec struct {
	buf          []byte
	reading, bad bool
}

type message interface{ fields(*codec) }

// number is a signed varint that must lie in [low, high].
func number[T ~int64 | ~uint32 | ~uint8](c *codec, v *T, low, high int64) {
	if !c.reading {
		c.buf = binary.AppendVarint(c.buf, int64(*v))
		return
	}
	x, n := binary.Varint(c.buf)
	if n <= 0 || x < low || x > high {
		c.bad = true
		return
	}
	*v, c.buf = T(x), c.buf[n:]
}

// maxSize leaves room to add two sizes.
const maxSize = 1<<62 - 1

// text is a length and that many bytes. Only words for people can be too long
// to write, and they lose their start, since the cause comes last.
func text[T ~string](c *codec, v *T, limit int) {
	size := int64(min(len(*v), limit))
	number(c, &size, 0, int64(limit))
	switch {
	case !c.reading:
		c.buf = append(c.buf, (*v)[len(*v)-int(size):]...)
	case c.bad || size > int64(len(c.buf)):
		c.bad = true
	default:
		*v, c.buf = T(c.buf[:size]), c.buf[size:]
	}
}

func (c *codec) flag(v *bool) {
	var bit uint8
	if *v {
		bit = 1
	}
	number(c, &bit, 0, 1)
	*v = bit == 1
}

// more reports whether a field that older peers leave out is there.
func (c *codec) more() bool { return !c.reading || len(c.buf) > 0 }

// failure is optional. Its Remote is from the view of whoever holds it.
func (c *codec) failure(v **proto.Failure) {
	present := *v != nil
	c.flag(&present)
	if !present {
		return
	}
	var f proto.Failure
	if !c.reading {
		f = **v
	}
	text(c, &f.Code, maxName)
	text(c, &f.Message, maxText)
	c.flag(&f.Remote)
	if c.reading {
		f.Remote = !f.Remote
		*v = &f
	}
}

func encode(m message) []byte {
	c := codec{buf: make([]byte, 0, 64)}
	m.fields(&c)
	return c.buf
}

// decode ignores bytes after the last field, so that fields can be added.
func decode(body []byte, m message) error {
	c := codec{buf: body, reading: true}
	m.fields(&c)
	if c.bad {
		return violation("a malformed message")
	}
	return nil
}

// opening is the sender's first frame.
type opening struct {
	// Single says that there is one source and that it is a file, so that the
	// destination may be its new name.
	Single bool `json:"single,omitempty"`
	// Disjoint says that no directory is filled by two sources.
	Disjoint bool `json:"disjoint,omitempty"`
	// Distinct says that no two entries have the same path, unless both are directories.
	Distinct bool `json:"distinct,omitempty"`
}

// attributes are what is kept of a file besides its name and content.
type attributes struct {
	size      int64
	mode      disk.Mode
	sec, nsec int64 // when it was modified
}

// keptModes leaves out set-user-ID and set-group-ID, since owners are not kept.
const keptModes = 0o1777

func attributesOf(st disk.Stat) attributes {
	return attributes{size: st.Size, mode: st.Perm() & keptModes, sec: st.Mtim.Sec, nsec: st.Mtim.Nsec}
}

func (a attributes) modified() time.Time { return time.Unix(a.sec, a.nsec) }

func (a *attributes) fields(c *codec) {
	number(c, &a.size, unknownSize, maxSize)
	number(c, &a.mode, 0, keptModes)
	number(c, &a.sec, -maxSize, maxSize)
	number(c, &a.nsec, 0, int64(time.Second)-1)
}

type entryType uint8

const (
	typeFile    entryType = iota
	typeEnter             // what follows is in this directory
	typeLeave             // until this, which has the directory's attributes
	typeLink              // a symbolic link
	typeSpecial           // a device, a pipe or a socket
	typeFailure           // a name that could not be listed
)

// An entry is one step of a depth-first walk.
type entry struct {
	typ  entryType
	name string
	attributes
	target  string
	failure *proto.Failure
}

func (e *entry) fields(c *codec) {
	number(c, &e.typ, 0, int64(typeFailure))
	text(c, &e.name, maxName)
	e.attributes.fields(c)
	text(c, &e.target, maxText)
	c.failure(&e.failure)
	c.bad = c.bad || (e.typ == typeFailure) != (e.failure != nil)
}

// An answer says whether the receiver wants an entry, and what it has of it.
type answer struct {
	wanted bool
	whole  string // the digest of the file under the final name, if that is to be compared
	kept   int64  // how much a partial file holds
	blocks string // the digests of its blocks, end to end
	// streamed says that the content goes straight into a pipe or device.
	streamed bool
}

func (a *answer) fields(c *codec) {
	c.flag(&a.wanted)
	text(c, &a.whole, maxDigest)
	number(c, &a.kept, 0, maxSize)
	text(c, &a.blocks, maxBlocks*maxDigest)
	if c.more() {
		c.flag(&a.streamed)
	}
}

// A header precedes a file's content from offset on.
type header struct {
	attributes // as of now, rather than when it was listed
	offset     int64
}

func (h *header) fields(c *codec) {
	h.attributes.fields(c)
	number(c, &h.offset, 0, max(0, h.size))
}

type hole struct{ size int64 }

func (h *hole) fields(c *codec) { number(c, &h.size, 1, maxSize) }

// A trailer ends the sender's turn for a wanted entry.
type trailer struct {
	same    bool   // the answer's whole digest matched
	digest  string // of what followed the header
	failure *proto.Failure
}

func (t *trailer) fields(c *codec) {
	c.flag(&t.same)
	text(c, &t.digest, maxDigest)
	c.failure(&t.failure)
}

func (ch *Change) fields(c *codec) {
	text(c, &ch.Path, maxPath)
	text(c, &ch.What, maxText)
}

func (e *Event) fields(c *codec) {
	number(c, &e.Outcome, 0, int64(Failed))
	text(c, &e.Path, maxPath)
	number(c, &e.Size, 0, maxSize)
	c.failure(&e.Failure)
	c.bad = c.bad || (e.Outcome == Failed) != (e.Failure != nil)
}
