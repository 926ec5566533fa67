package filecopy

import (
	"path"
	"strings"

	"github.com/zeebo/xxh3"
	"golang.org/x/sys/unix"

	"github.com/weir/weir/internal/service/filecopy/disk"
)

// An overlap finds names that two sources would put in one place. The sender
// does this, since only it knows both of their paths.
type overlap struct {
	sources []string
	shared  map[string]int // how many sources land under each name
	current int            // the source that is being listed
	taken   map[xxh3.Uint128]claim
	account *Account
}

// A claim is a place at the destination that a source has taken.
type claim struct {
	inode  disk.Inode
	source int32
	isDir  bool
}

func newOverlap(sources []string, account *Account) *overlap {
	o := &overlap{sources: sources, shared: map[string]int{}, taken: map[xxh3.Uint128]claim{}, account: account}
	for _, source := range sources {
		o.shared[landing(source)]++
	}
	return o
}

// possible reports whether a source can meet another. Most cannot, and so cost no memory.
func (o *overlap) possible(source string) bool {
	return len(o.sources) > 1 && (o.shared[contents] > 0 || o.shared[landing(source)] > 1)
}

// claim takes the place of a name in d for the current source. It reports false
// for a file that is there already, and fails if another is. Directories merge.
func (o *overlap) claim(d *dir, name string, st disk.Stat) (fresh bool, err error) {
	const claimSize = 80
	if !o.possible(o.sources[o.current]) {
		return true, nil
	}
	place := d.join(name)
	key, isDir := xxh3.HashString128(place), st.Is(unix.S_IFDIR)
	switch earlier, taken := o.taken[key]; {
	case !taken && o.current < len(o.sources)-1:
		o.taken[key] = claim{st.Inode(), int32(o.current), isDir}
		return true, o.account.Charge(claimSize)
	case !taken, isDir && earlier.isDir:
		return true, nil
	case earlier.inode == st.Inode():
		return false, nil
	default:
		source := o.sources[earlier.source]
		if top := landing(source); top != contents {
			place = strings.TrimPrefix(place, top)
		}
		return false, clashError(path.Join(source, place))
	}
}
