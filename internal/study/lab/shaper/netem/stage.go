package netem

import "github.com/weir/weir/internal/link"

// A stage is a port whose way out leads through qdiscs to its way in.
type stage struct {
	port
	tree
	control *control
}

// set changes the qdiscs, which keep their packets. Their shape must stay the same.
func (s *stage) set(to tree) error {
	if err := s.change(rootPlace, &s.root, to.root); err != nil {
		return err
	}
	return s.change(childPlace, &s.child, to.child)
}

func (s *stage) change(at place, q *qdisc, to qdisc) error {
	// netem cannot be made to forget a table, but a flat one has the same effect.
	was, _ := (*q).(settings)
	if next, ok := to.(settings); ok && next.table == "" && was.table != "" {
		next.table = link.Uniform
		to = next
	}
	if to == *q { // setting it again would end a run of losses
		return nil
	}
	isNew := *q == nil
	*q = to
	return s.control.set(s.out, at, to, isNew)
}

func (s *stage) read() (counters, error) {
	if l, ok := s.child.(law); ok {
		return s.control.read(s.out, childPlace, l)
	}
	return s.control.read(s.out, rootPlace, nil)
}

// A shape is what a change to a running stage cannot alter.
type shape struct {
	root, child string
	flows       int
}

func (t tree) shape() shape {
	s := shape{root: t.root.kind()}
	if t.child != nil {
		s.child = t.child.kind()
	}
	if fq, ok := t.child.(fqCoDel); ok {
		s.flows = fq.Flows
	}
	return s
}
