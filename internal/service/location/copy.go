package location

import (
	"errors"
	"slices"
)

// StandardStream is standard input as a source, and standard output as a destination.
var StandardStream = Location{Path: "-"}

// outputNames mean standard output too. Opened as files they would lose its
// position, and so the meaning of >>.
var outputNames = []string{"/dev/stdout", "/dev/fd/1", "/proc/self/fd/1"}

// ParseCopy reads the two or more arguments of a copy, which must have one remote end.
func ParseCopy(args []string) (sources []Location, dst Location, err error) {
	all := make([]Location, len(args))
	for i, arg := range args {
		if all[i], err = Parse(arg); err != nil {
			return nil, dst, err
		}
	}
	sources, dst = all[:len(all)-1], all[len(all)-1]
	if !dst.Remote() && slices.Contains(outputNames, dst.Path) {
		dst = StandardStream
	}
	switch {
	case slices.ContainsFunc(sources, func(l Location) bool { return !l.sameHost(sources[0]) }):
		err = errors.New("the sources must all be on one host")
	case sources[0].Remote() == dst.Remote():
		err = errors.New("exactly one of the source and the destination must be [USER@]HOST:PATH or weir://HOST[:PORT]/PATH")
	case len(sources) > 1 && slices.Contains(all, StandardStream):
		err = errors.New("- goes with only one source: write ./- for a file of that name")
	}
	return sources, dst, err
}
