// Package filecopy moves files and trees over a stream so that success means
// that they are safe: verified, on disk, and under their final names. The same
// two halves, [Send] and [Receive], run in a client and in a daemon.
//
// A copy is a pipeline, with a goroutine and a file for each stage:
//
//	sender                    receiver
//	list.go   -- entries -->  plan.go    decides what is missing
//	send.go   <-- answers --
//	read.go   -- content -->  write.go   fills and verifies partial files
//	send.go   <-- events ---  commit.go  syncs and renames them in batches
//
// At most [window] entries are between the first stage and the third, and every
// queue between them holds that many. So whoever reads the stream never waits
// for a stage that is waiting to write to it, and there can be no deadlock.
package filecopy

import (
	"cmp"
	"errors"
	"syscall"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/service/filecopy/disk"
	"github.com/weir/weir/internal/service/filecopy/pattern"
	"github.com/weir/weir/internal/service/proto"
)

// window lets 160,000 entries a second cross a path of 100 ms.
const window = 1 << 14

// queueSize is how many entries can be under way.
func queueSize(single bool) int {
	if single {
		return 1
	}
	return window
}

// filterOf returns the patterns that apply to a copy.
func filterOf(o proto.CopyOptions) pattern.Filter {
	if len(o.Filter) > 0 {
		return pattern.NewFilter(o.Filter)
	}
	return pattern.NewFilter(o.Exclude)
}

// Outcome is what became of a name.
type Outcome uint8

// The outcomes. Directories have none unless they fail.
const (
	Copied    Outcome = iota // it is safe at the destination, or in a dry run would be copied
	Unchanged                // it was there already
	Skipped                  // it is a device, a pipe or a socket
	Failed
	outcomes
)

func (o Outcome) String() string {
	return [...]string{"copied", "unchanged", "skipped", "failed"}[o]
}

// An Event reports an outcome. Its text may be the peer's: escape it for display.
type Event struct {
	Outcome Outcome
	Path    string // under the destination
	Size    unit.Bytes
	Failure *proto.Failure // if Outcome is Failed
}

// A Change is something that a dry run would do besides copy content. Its text
// may be the peer's: escape it for display.
type Change struct {
	Path string // under the destination
	What string // for people
}

// fileFailure blames err on the path that the user knows. The path in err is
// dropped: it may be a temporary name, or reveal where a daemon's directory is.
func fileFailure(path string, err error) *proto.Failure {
	if f, ok := errors.AsType[*proto.Failure](err); ok {
		return &proto.Failure{Code: f.Code, Message: cmp.Or(path, ".") + ": " + f.Message}
	}
	code, cause := proto.FileError, err.Error()
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		code, cause = cmp.Or(errnoCodes[errno], code), errno.Error()
	} else if errors.Is(err, disk.ErrOutside) {
		code = proto.Denied
	}
	return &proto.Failure{Code: code, Message: cmp.Or(path, ".") + ": " + cause}
}

var errnoCodes = map[syscall.Errno]proto.Code{
	syscall.ENOENT: proto.NotFound,
	syscall.EACCES: proto.Denied,
	syscall.EPERM:  proto.Denied,
	syscall.EROFS:  proto.Denied,
	syscall.ENOSPC: proto.NoSpace,
	syscall.EDQUOT: proto.NoSpace,
}

// What can be wrong with a file, besides what the system reports.
var (
	errChanged    = proto.Failf(proto.Changed, "changed while it was being read: copy it again once it is still")
	errVanished   = proto.Failf(proto.Changed, "was removed or replaced after it was listed: copy again once the source is still")
	errMismatch   = proto.Failf(proto.Mismatch, "what arrived does not match the sender's digest, and was discarded")
	errNoParent   = proto.Failf(proto.NotFound, "no such file or directory: make its parent first")
	errNotRegular = proto.Failf(proto.FileError, "not a regular file")
	errReserved   = proto.Failf(proto.FileError, "the name is reserved for weir's partial files")
	errOldPeer    = proto.Failf(proto.FileError, "not a regular file, which needs a newer weir at the other end: upgrade that, or use - and a redirection")
	errOvertaken  = proto.Failf(proto.FileError, "another copy to this name got there first: copy it again to replace that one")
)

// clashError is that of a name which would land on another of the same copy.
func clashError(other string) error {
	return proto.Failf(proto.FileError, "not copied, since it has the same name at the destination as %s: rename one, or copy them to different places", other)
}

func violation(what string) error { return proto.Failf(proto.Protocol, "the peer sent %s", what) }
