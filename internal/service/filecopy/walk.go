package filecopy

import (
	"strings"

	"github.com/weir/weir/internal/service/filecopy/disk"
	"github.com/weir/weir/internal/service/filecopy/pattern"
	"github.com/weir/weir/internal/service/proto"
)

// A walk follows the sender's entries, and refuses any that it had no business sending.
type walk struct {
	*receiver
	// filter is applied again here, since an older sender reads some patterns otherwise.
	filter    pattern.Filter
	requested pattern.Names
	stack     []*dir // the directories entered and not left
	sources   int
}

func (r *receiver) newWalk() walk {
	names := make([]string, len(r.Requested))
	for i, source := range r.Requested {
		names[i] = landing(source)
		if strings.HasPrefix(source, "~") && !strings.Contains(source, "/") {
			names = append(names, contents) // through ssh, it is a home directory
		}
	}
	return walk{receiver: r, filter: filterOf(r.CopyOptions), requested: pattern.NewNames(names)}
}

// place returns the job for e.
func (w *walk) place(e entry) (*job, error) {
	depth := len(w.stack)
	j := &job{entry: e, dir: &w.top.dir, source: depth == 0, modeless: e.size == unknownSize}
	if j.source {
		w.sources++
	} else {
		j.dir = w.stack[depth-1]
	}
	j.excluded = j.dir.excluded
	switch {
	case w.Single && (w.sources > 1 || e.typ != typeFile && e.typ != typeFailure):
		return nil, violation("more than the one file that it announced")
	case e.typ == typeLeave && depth > 0:
		w.stack, j.name = w.stack[:depth-1], ""
		return j, nil
	case e.typ != typeFailure && !w.allows(j): // a failure's name is only shown
		return nil, proto.Failf(proto.Protocol, "the peer sent %q, which was not asked for", j.dir.join(e.name))
	case e.name != contents && !j.excluded && !w.filter.Empty() && !j.modeless:
		j.excluded = w.filter.Excludes(j.dir.join(j.name), e.typ == typeEnter)
	}
	switch {
	case e.typ == typeFailure:
	case e.typ == typeEnter:
		if e.name != contents {
			j.dir = j.dir.child(e.name)
			j.dir.excluded = j.excluded
		}
		w.stack, j.name = append(w.stack, j.dir), ""
	case w.top.rename != "":
		j.name = w.top.rename
	case j.modeless && j.name == inputName && w.Output == nil:
		return nil, proto.Failf(proto.FileError, "standard input has no name: give the destination one")
	}
	return j, nil
}

func (w *walk) allows(j *job) bool {
	isDir := j.typ == typeEnter
	switch {
	case j.name == "", j.name == "..", strings.ContainsAny(j.name, "/\x00"), disk.IsTemp(j.name):
		return false
	case j.typ == typeLeave, isDir && (!w.Recursive || len(j.dir.path)+len(j.name) >= maxDirPath):
		return false
	case j.source && (j.typ == typeLink || w.Requested != nil && !w.requested.Match(j.name)):
		return false
	}
	return j.name != contents || j.source && isDir
}
