package pattern

import (
	"context"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/service/proto"
)

const (
	// maxExpansion bounds the memory and the work of a request's wildcards. Each
	// step of "*/../*/../*" would multiply both.
	maxExpansion = 16 * unit.MiB

	perPath   = 32 // what holding a path costs besides its text
	perResult = 64 // its place in the result, and in the set that finds repeats
)

var errTooManyMatches = proto.Failf(proto.Invalid, "the wildcards match over %v of names: copy their directory with -r instead", maxExpansion)

// A budget stops an expansion that costs too much, by cancelling its context.
type budget struct {
	stop   context.CancelCauseFunc
	charge func(unit.Bytes) error
	spent  unit.Bytes
}

// consider counts a path against the bound, whether or not it will be kept.
func (b *budget) consider(path string) {
	b.spent += unit.Bytes(perPath + len(path))
	if b.spent > maxExpansion {
		b.stop(errTooManyMatches)
	}
}

// hold charges the caller for memory.
func (b *budget) hold(size int) {
	if err := b.charge(unit.Bytes(size)); err != nil {
		b.stop(err)
	}
}
