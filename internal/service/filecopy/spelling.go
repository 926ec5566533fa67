package filecopy

import (
	"strings"

	"github.com/zeebo/xxh3"
	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/service/filecopy/disk"
)

// spellings has the names that a copy has put in each directory, by its path.
// They are kept only where the file system may take two names for one, or the
// sender is too old to look for equal names itself.
type spellings map[string]*dirNames

type dirNames struct {
	exact bool // the directory keeps all names apart
	// seen is keyed by the hash of a name's folded form, or by the next that is free.
	seen map[uint64]spelling
	held unit.Bytes
}

type spelling struct {
	name  string
	isDir bool
}

var caseFolder = cases.Fold() // which keeps no state

// fold makes alike all names that any file system would confuse: by case, by
// the form of their accents, or by dots and spaces at the end.
func fold(name string) string {
	return strings.TrimRight(norm.NFD.String(caseFolder.String(strings.ToUpper(name))), ". ")
}

// checkName fails if a name in d would land on another of this copy.
func (p *planner) checkName(j *job, d *dir, name string, state dirState) error {
	if p.Single {
		return nil
	}
	names := p.namesIn(d, state)
	if names.exact && (p.Distinct || p.forgetful) {
		return nil
	}
	this := spelling{name, j.typ == typeEnter}
	key := xxh3.HashString(fold(name))
	for earlier, taken := names.seen[key]; taken; earlier, taken = names.seen[key] {
		switch {
		case earlier == this && this.isDir:
			return nil // they merge
		case earlier.name == name:
			return clashError("another source of that name")
		case !names.exact && p.sameName(d, state, earlier.name, name):
			return clashError(d.shown(earlier.name))
		}
		key++
	}
	const perName = 56
	size := unit.Bytes(perName + len(name))
	names.seen[key], names.held = this, names.held+size
	err := p.ledger.account.Charge(size)
	if err != nil && names.exact {
		p.forgetExact() // which matters only if another source follows
		return nil
	} else if err != nil {
		p.fail(err)
	}
	return err
}

func (p *planner) namesIn(d *dir, state dirState) *dirNames {
	names := p.spellings[d.path]
	if names == nil {
		f, err := p.nearest(d, state)
		names = &dirNames{exact: err != nil || f.KeepsNamesApart(), seen: map[uint64]spelling{}}
		p.spellings[d.path] = names
	}
	return names
}

// nearest opens d, or if a dry run has not made it, the top.
func (p *planner) nearest(d *dir, state dirState) (disk.File, error) {
	if state == absent {
		d = &p.top.dir
	}
	return p.cursor.open(d)
}

// sameName asks the file system, since each has rules of its own.
func (p *planner) sameName(d *dir, state dirState, a, b string) bool {
	f, err := p.nearest(d, state)
	if err != nil {
		return false
	}
	if !p.DryRun {
		if same, err := f.SameName(a, b); err == nil {
			return same
		}
	}
	kind := f.Kind()
	return kind != disk.Other && strings.EqualFold(a, b)
}

func (p *planner) forgetExact() {
	p.forgetful = true
	for path, names := range p.spellings {
		if names.exact {
			p.ledger.account.refund(names.held)
			delete(p.spellings, path)
		}
	}
}

// forgetNames is called as d is left, after which only a merge can add to it.
func (p *planner) forgetNames(d *dir) {
	if names := p.spellings[d.path]; names != nil && d.parent != nil && (p.Disjoint || names.exact && p.Distinct) {
		p.ledger.account.refund(names.held)
		delete(p.spellings, d.path)
	}
}
