package filecopy

import (
	"slices"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/service/filecopy/disk"
	"github.com/weir/weir/internal/service/proto"
)

const (
	// firstFlight is about what a new connection sends before it hears back.
	firstFlight = 11 * unit.KB
	// worthPriming is a size of copy to which that much adds next to nothing.
	worthPriming = 1000 * firstFlight
)

// An offer is an entry that has been listed, and how to find it again.
type offer struct {
	typ      entryType
	streamed bool // it is a pipe or a device
	dir      *dir // nil if name is a path that the user gave
	name     string
	answer   answer
}

// A lister is the stage that walks the sources. Its methods fail only if the stream does.
type lister struct {
	*sender
	cursor  cursor
	overlap *overlap
}

func (s *sender) list() error {
	defer close(s.offers)
	l := &lister{sender: s, cursor: cursor{top: s.Tree.OpenDir}, overlap: newOverlap(s.Paths, s.account)}
	// Errors from writes are dropped throughout. A receiver that gives up says
	// why and closes, and the reason, which listen reads, is worth more.
	_ = s.stream.Send(proto.KindOpening, opening{Single: s.single, Disjoint: !slices.ContainsFunc(s.Paths, l.overlap.possible), Distinct: true})
	s.meter.start(s.ctx, s.stream, func(error) {})
	if err := l.listAll(); err != nil {
		return err
	}
	// All is sent once the whole window is free.
	for range cap(s.slots) {
		if err := s.reserve(); err != nil {
			return err
		}
	}
	s.allSent.Store(true)
	return s.stream.Send(proto.KindSent, struct{}{})
}

func (l *lister) listAll() error {
	defer l.cursor.close()
	l.meter.work()
	defer l.meter.rest()
	for i, source := range l.Paths {
		l.overlap.current = i
		if err := l.listSource(source); err != nil {
			return err
		}
	}
	l.meter.listed.Store(true)
	if err := l.post(proto.KindListed, nil); err != nil {
		return err
	}
	return l.prime()
}

// prime fills the first flight if a short listing has not. The path would idle
// until the first answer, and this way its controller starts a round trip sooner.
func (l *lister) prime() error {
	spare := firstFlight - l.stream.Traffic()
	if spare <= 0 || l.DryRun || l.meter.Progress().Size < worthPriming {
		return nil
	}
	return l.post(proto.KindPadding, zeros[:spare])
}

func (l *lister) listSource(source string) error {
	name := landing(source)
	if l.Input != nil {
		return l.offer(offer{name: source}, entry{name: name, attributes: attributes{size: unknownSize}})
	}
	st, err := l.inspect(l.ctx, source)
	top := &dir{name: source}
	if name != contents {
		top.path = name
		wanted := !l.filter.Excludes(name, st.Is(unix.S_IFDIR))
		if wanted && err == nil {
			wanted, err = l.overlap.claim(new(dir), name, st)
		}
		if !wanted && err == nil {
			return nil
		}
	}
	switch {
	case err != nil:
		return l.offerFailure(name, source, err)
	case st.Is(unix.S_IFDIR):
		return l.listDir(top, name, st)
	case st.Is(unix.S_IFREG):
		return l.offer(offer{name: source}, entry{name: name, attributes: attributesOf(st)})
	case !l.stream.PeerHas(l.ctx, proto.Streams):
		return l.offerFailure(name, source, errOldPeer)
	case l.single, isDescriptor(source) && streamable(l.Tree, st):
		return l.offer(offer{name: source, streamed: true}, entry{name: name, attributes: attributes{size: unknownSize}})
	}
	// Among several it is likely a wildcard's catch, and reading it might never end.
	return l.offer(offer{}, entry{typ: typeSpecial, name: name})
}

func (l *lister) listDir(d *dir, name string, st disk.Stat) error {
	listing, err := l.cursor.open(d)
	if err == nil {
		listing, err = listing.Open(l.ctx, ".", unix.O_RDONLY|unix.O_DIRECTORY, 0)
	}
	if err != nil {
		return l.offerFailure(name, d.shown(""), vanished(err))
	}
	broken := l.offer(offer{}, entry{typ: typeEnter, name: name, attributes: attributesOf(st)})
	unreadable := l.eachName(d, listing, func(name string) bool {
		if broken == nil {
			broken = l.listName(d, name)
		}
		return broken == nil
	})
	if broken == nil && unreadable != nil {
		broken = l.offerFailure(contents, d.shown(""), vanished(unreadable))
	}
	if broken != nil {
		return broken
	}
	return l.offer(offer{}, entry{typ: typeLeave, attributes: attributesOf(st)})
}

// eachName visits the names in a listing, and closes it. Near the top they are
// read as they are needed, which bounds memory. Further down they are read all
// at once, which bounds descriptors.
func (l *lister) eachName(d *dir, listing disk.File, visit func(string) bool) error {
	if d.depth < cursorReach {
		defer listing.Close()
		return listing.Names(visit)
	}
	const perName = 32
	var (
		names  []string
		held   unit.Bytes
		noRoom error
	)
	err := listing.Names(func(name string) bool {
		size := unit.Bytes(perName + len(name))
		names, held, noRoom = append(names, name), held+size, l.account.Charge(size)
		return noRoom == nil
	})
	listing.Close()
	defer l.account.refund(held)
	if noRoom != nil {
		return noRoom
	}
	for _, name := range names {
		if !visit(name) {
			break
		}
	}
	return err
}

func (l *lister) listName(d *dir, name string) error {
	var st disk.Stat
	parent, err := l.cursor.open(d)
	if err == nil {
		st, err = parent.StatAt(name)
	}
	if disk.IsTemp(name) || !l.filter.Empty() && l.filter.Excludes(d.join(name), st.Is(unix.S_IFDIR)) {
		return nil
	}
	if err == nil {
		var fresh bool
		if fresh, err = l.overlap.claim(d, name, st); !fresh && err == nil {
			return nil
		}
	}
	e := entry{name: name, attributes: attributesOf(st)}
	switch {
	case err != nil, st.Is(unix.S_IFREG):
	case st.Is(unix.S_IFLNK):
		e.typ = typeLink
		e.target, err = parent.Readlink(name)
	case !st.Is(unix.S_IFDIR):
		e.typ = typeSpecial
	case len(d.path)+len(name) >= maxDirPath:
		err = unix.ENAMETOOLONG
	default:
		return l.listDir(d.child(name), name, st)
	}
	if err != nil {
		return l.offerFailure(name, d.shown(name), vanished(err))
	}
	return l.offer(offer{dir: d, name: name}, e)
}

func (l *lister) offerFailure(name, shown string, err error) error {
	return l.offer(offer{}, entry{typ: typeFailure, name: name, failure: fileFailure(shown, err)})
}

func (s *sender) reserve() error {
	select {
	case s.slots <- struct{}{}:
		return nil
	case <-s.ctx.Done():
		return s.ctx.Err()
	}
}

// offer waits for room in the window, and sends e.
func (l *lister) offer(o offer, e entry) error {
	l.meter.rest()
	defer l.meter.work()
	if err := l.reserve(); err != nil {
		return err
	}
	l.meter.list(e)
	o.typ = e.typ
	l.offers <- o
	return l.stream.Post(proto.KindEntry, encode(&e))
}
