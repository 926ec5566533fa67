package filecopy

import (
	"errors"
	"io"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/internal/service/filecopy/disk"
	"github.com/weir/weir/internal/service/proto"
)

// streamMode is what the first release gives a file that is made from a stream.
// Later ones ignore it.
const streamMode = 0o644

// A reader is the stage that sends content.
type reader struct {
	*sender
	judge  judge
	cursor cursor
	frame  []byte // the judge's buffer, after room for a frame's header
	digest *digester
}

func (s *sender) read() {
	r := &reader{sender: s, frame: make([]byte, proto.HeaderSize+chunkSize), cursor: cursor{top: s.Tree.OpenDir}, digest: newDigester(newXXH3)}
	r.judge = judge{scanner{s.ctx, r.frame[proto.HeaderSize:]}, s.stream}
	defer r.cursor.close()
	for o := range s.wanted {
		var t trailer
		if o.typ == typeFile {
			t = r.turn(o)
		}
		if s.ctx.Err() != nil || s.stream.Post(proto.KindTrailer, encode(&t)) != nil {
			return
		}
		<-s.slots
	}
}

// turn sends what the receiver lacks of a file, and returns how that ended.
func (r *reader) turn(o offer) trailer {
	r.meter.work()
	defer r.meter.rest()
	r.digest.reset()
	var t trailer
	var err error
	if r.Input != nil || o.streamed {
		err = r.sendStream(o)
	} else {
		t, err = r.sendFile(o)
	}
	if err == nil && t.digest == "" {
		t.digest = r.digest.sum()
	}
	if err == nil {
		return t
	}
	if o.dir != nil {
		o.name = o.dir.shown(o.name)
	}
	return trailer{failure: fileFailure(o.name, err)}
}

func (r *reader) open(o offer) (disk.File, error) {
	if o.dir == nil {
		return r.Tree.Open(r.ctx, o.name, unix.O_RDONLY)
	}
	parent, err := r.cursor.open(o.dir)
	if err != nil {
		return disk.None, err
	}
	return parent.Open(r.ctx, o.name, unix.O_RDONLY, 0)
}

func (r *reader) sendFile(o offer) (trailer, error) {
	f, err := r.open(o)
	if err != nil {
		return trailer{}, vanished(err)
	}
	defer f.Close()
	before, err := f.Stat()
	switch {
	case err != nil:
		return trailer{}, vanished(err)
	case !before.Is(unix.S_IFREG):
		return trailer{}, errVanished
	case misstatesSize(f, before):
		return trailer{}, r.sendToEnd(attributesOf(before), &sequential{file: f})
	}
	h := header{attributes: attributesOf(before)}
	t, err := r.sendContent(f, &h, o.answer)
	if err != nil {
		return t, vanished(err)
	}
	after, err := f.Stat()
	if err == nil && !before.Untouched(after) {
		err = r.recheck(f, h, o.answer, t, after)
	}
	return t, vanished(err)
}

// sendContent sends f unless the receiver has it, and sets the offset from which it did.
func (r *reader) sendContent(f disk.File, h *header, a answer) (t trailer, err error) {
	if a.whole != "" {
		sum, err := r.judge.whole(f, h.size)
		if err != nil || sum == a.whole {
			return trailer{same: true}, err
		}
	}
	if r.DryRun {
		return t, nil
	}
	if h.offset, err = r.judge.common(f, h.size, a); err != nil {
		return t, err
	}
	if err := r.post(proto.KindHeader, encode(h)); err != nil {
		return t, err
	}
	err = r.judge.scan(f, h.offset, h.size, r)
	return trailer{digest: r.digest.sum()}, err
}

// recheck reads a file again after something was done to it, since a digest
// vouches for a mixture of two versions as readily as for one. If both readings
// agree, those bytes were all in the file at once: it has only grown, say.
func (r *reader) recheck(f disk.File, h header, a answer, t trailer, now disk.Stat) error {
	var got, want string
	var err error
	switch {
	case now.Size < h.size:
		return errChanged
	case t.same:
		want = a.whole
		got, err = r.judge.whole(f, h.size)
	case !r.DryRun:
		if kept, err := r.judge.common(f, h.size, a); err != nil || kept < h.offset {
			return errChanged
		}
		want = t.digest
		got, err = r.judge.digest(newXXH3, f, h.offset, h.size)
	}
	if err == nil && got != want {
		return errChanged
	}
	return err
}

// misstatesSize catches files, like those of /proc and /sys, whose content is
// made as it is read. They take no space, and claim to be empty or one page long.
func misstatesSize(f disk.File, st disk.Stat) bool {
	const largestPage = 64 << 10
	if st.Blocks > 0 || st.Size > largestPage {
		return false
	}
	last := max(0, st.Size-1)
	n, err := f.ReadAt(make([]byte, 2), last)
	return err == nil && last+int64(n) != st.Size
}

// A sequential reads a file until it ends, whatever its size.
type sequential struct {
	file   disk.File
	offset int64
}

func (s *sequential) Read(p []byte) (int, error) {
	n, err := s.file.ReadAt(p, s.offset)
	if n <= 0 && err == nil {
		err = io.EOF
	}
	s.offset += int64(max(0, n))
	return max(0, n), err
}

// sendStream sends standard input, a pipe or a device.
func (r *reader) sendStream(o offer) error {
	if r.DryRun {
		return nil
	}
	in := r.Input
	if in == nil {
		s, err := r.Tree.OpenToRead(r.ctx, o.name)
		if err != nil {
			return vanished(err)
		}
		defer s.Close()
		in = s
	}
	now := time.Now()
	err := r.sendToEnd(attributes{mode: streamMode, sec: now.Unix(), nsec: int64(now.Nanosecond())}, in)
	if err == nil && r.ConfirmEnd != nil {
		return r.ConfirmEnd()
	}
	return err
}

// sendToEnd sends content whose size is known only once it has ended.
func (r *reader) sendToEnd(a attributes, in io.Reader) error {
	if r.DryRun {
		return nil
	}
	a.size = unknownSize
	err := r.post(proto.KindHeader, encode(&header{attributes: a}))
	for err == nil {
		var n int
		if n, err = io.ReadFull(in, r.judge.buf); n > 0 {
			if err := r.data(r.judge.buf[:n]); err != nil {
				return err
			}
		}
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return nil
	}
	return err
}

// data sends p, which starts the judge's buffer.
func (r *reader) data(p []byte) error {
	_ = r.digest.data(p)
	r.meter.rest()
	defer r.meter.work()
	return r.stream.PostData(r.frame[:proto.HeaderSize+len(p)])
}

func (r *reader) hole(size int64) error {
	_ = r.digest.hole(size)
	return r.post(proto.KindHole, encode(&hole{size}))
}
