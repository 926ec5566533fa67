package habits

import (
	"syscall"
	"testing"
)

// A story is one copy, and what must come of it.
type story struct {
	name string
	ways []way               // nil is bySSH
	as   *syscall.Credential // who copies; if it is set, root runs given and then

	given, run string
	exit       int
	says       []string // on stderr
	then       string
}

func tell(t *testing.T, stories []story) {
	t.Parallel()
	for _, st := range stories {
		if st.ways == nil {
			st.ways = bySSH
		}
		t.Run(st.name, func(t *testing.T) { each(t, st.ways, st.play) })
	}
}

func (st story) play(s *site) {
	if st.as != nil {
		s.as(st.as)
	}
	s.sh(st.given)
	s.begin(st.run).exits(st.exit).says(st.says...)
	s.sh(st.then)
}
