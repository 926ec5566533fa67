package filecopy

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/internal/service/filecopy/disk"
	"github.com/weir/weir/internal/service/proto"
)

// A dirState is what the planner knows of a directory that it is in.
type dirState uint8

const (
	existing dirState = iota
	created           // just now, so nothing in it need be looked for
	absent            // and it stays so, in a dry run
	broken            // it failed, which is reported once for all that it holds
)

// A planner is the stage that answers entries. It makes directories and links itself.
type planner struct {
	*receiver
	judge  judge
	cursor cursor
	states []dirState

	spellings     spellings
	forgetful     bool                        // spellings ran out of memory
	granularities map[uint64]disk.Granularity // by device
	writable      *dir                        // the last one found to be
}

func (r *receiver) plan() {
	p := &planner{
		receiver: r, judge: judge{newScanner(r.ctx), r.stream}, cursor: r.newCursor(), states: []dirState{existing},
		spellings: spellings{}, granularities: map[uint64]disk.Granularity{},
	}
	defer p.cursor.close()
	if r.top.file == disk.None {
		p.states[0] = absent
	}
	for j := range r.listed {
		if r.ctx.Err() != nil {
			return
		}
		r.meter.work()
		a, err := p.answer(j)
		r.meter.rest()
		if err != nil {
			r.reportError(j, err)
			a = answer{}
		}
		if a.wanted {
			r.wanted <- j
		} else {
			r.ledger.release(j)
			r.pending.Add(-1)
		}
		_ = r.stream.Post(proto.KindAnswer, encode(&a)) // if this fails, so does the next read
	}
}

func (p *planner) answer(j *job) (a answer, err error) {
	state := p.states[len(p.states)-1]
	switch {
	case j.excluded:
	case j.source && p.forgetful: // it could clash with anything
		p.fail(errNoMemory)
	case j.typ == typeEnter:
		if state, err = p.enter(j, state); err != nil {
			state = broken
		}
		p.states = append(p.states, state)
	case j.typ == typeLeave:
		p.states = p.states[:len(p.states)-1]
		p.forgetNames(j.dir)
		a.wanted = state != broken && !p.DryRun
	case j.typ == typeFailure:
		p.report(j, Failed, j.failure)
	case j.typ == typeSpecial:
		p.report(j, Skipped, nil)
	case state == broken:
	case p.Output != nil && !p.DryRun:
		a.wanted, a.streamed = true, true
	default:
		return p.answerIn(j, state)
	}
	return a, err
}

func (p *planner) answerIn(j *job, state dirState) (answer, error) {
	if err := p.checkName(j, j.dir, j.name, state); err != nil {
		return answer{}, err
	}
	if state == absent {
		p.report(j, Copied, nil)
		return answer{}, nil
	}
	parent, err := p.cursor.open(j.dir)
	j.fresh = state == created && p.Disjoint
	switch {
	case err != nil:
		return answer{}, err
	case j.typ == typeLink:
		return answer{}, p.link(parent, j)
	case state == created:
		return answer{wanted: true}, nil
	}
	return p.file(parent, j)
}

// enter finds or makes j's directory.
func (p *planner) enter(j *job, outer dirState) (dirState, error) {
	isTop := j.dir.parent == nil
	if outer == broken || outer == absent && isTop {
		return outer, nil
	}
	state := existing
	if !isTop {
		err := p.checkName(j, j.dir.parent, j.dir.name, outer)
		if err == nil {
			state, err = p.makeDir(j, outer)
		}
		if err != nil || state == absent {
			return state, err
		}
	}
	f, err := p.cursor.open(j.dir)
	if err != nil || isTop && p.top.served {
		return state, err
	}
	return state, p.prepareDir(f, j, state == created || isTop && p.top.made)
}

func (p *planner) makeDir(j *job, outer dirState) (dirState, error) {
	if outer == absent {
		p.foresee(j, "new directory")
		return absent, nil
	}
	parent, err := p.cursor.open(j.dir.parent)
	if err != nil {
		return broken, err
	}
	switch st, _ := parent.StatAt(j.dir.name); { // if it cannot be seen, making it will say why
	case st.Is(unix.S_IFDIR):
		return existing, nil
	case st.Exists() && !st.Is(unix.S_IFLNK):
		return broken, unix.ENOTDIR
	case p.DryRun:
		p.foreseeReplacing(parent, j.dir.name, j, st)
		p.foresee(j, "new directory")
		return absent, nil
	case st.Exists():
		_ = parent.Remove(j.dir.name) // if the link stays, the directory will not open
	}
	err = parent.Mkdir(j.dir.name, j.mode|ownerAll)
	if errors.Is(err, unix.EEXIST) { // another copy was quicker
		return existing, nil
	}
	return created, err
}

// older looks at what j would replace, which may be nothing.
func (p *planner) older(parent disk.File, j *job) (disk.Stat, error) {
	switch st, err := parent.StatAt(j.name); {
	case errors.Is(err, unix.ENOENT):
		return disk.Stat{}, nil
	case st.Is(unix.S_IFDIR):
		return st, unix.EISDIR
	case st.IsDevice(): // renaming over it would destroy it
		return st, errNotRegular
	default:
		return st, err
	}
}

// foreseeReplacing tells of a name that would become another kind of file, or another link.
func (p *planner) foreseeReplacing(parent disk.File, name string, j *job, old disk.Stat) {
	switch {
	case !p.DryRun, !old.Exists():
	case old.Is(unix.S_IFLNK):
		target, _ := parent.Readlink(name)
		p.foresee(j, "replaces a link to %s", target)
	case !old.Is(unix.S_IFREG):
		p.foresee(j, "replaces a pipe or socket")
	case j.typ == typeLink:
		p.foresee(j, "replaces a file with a link")
	}
}

func (p *planner) link(parent disk.File, j *job) error {
	old, err := p.older(parent, j)
	if err != nil {
		return err
	}
	target, err := parent.Readlink(j.name)
	same := err == nil && target == j.target && p.Blind == ""
	if !same {
		p.foreseeReplacing(parent, j.name, j, old)
	}
	if !same && !p.DryRun {
		if err := makeLink(parent, j.name, j.target, old.Exists()); err != nil {
			return err
		}
	}
	if !p.DryRun {
		_ = parent.SetLinkTime(j.name, j.modified()) // not every file system can
	}
	if same {
		p.report(j, Unchanged, nil)
	} else {
		p.report(j, Copied, nil) // it is synced with its directory
	}
	return nil
}

// makeLink makes a symbolic link, in one step even if it replaces something.
func makeLink(parent disk.File, name, target string, replace bool) error {
	if !replace {
		if err := parent.Symlink(target, name); !errors.Is(err, unix.EEXIST) {
			return err
		}
	}
	temp := partialName(name + "/") // which is no file's
	_ = parent.Remove(temp)         // a killed copy may have left it
	if err := parent.Symlink(target, temp); err != nil {
		return err
	}
	err := parent.Rename(temp, name)
	if err != nil {
		_ = parent.Remove(temp)
	}
	return err
}
