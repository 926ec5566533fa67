package param

import (
	"fmt"
	"strings"
)

// A Table lists the laws of one kind. T is what configuring one gives.
type Table[T any] struct {
	kind, defaultLaw string
	entries          []Entry[T]
}

// NewTable returns a table of laws. Its errors call a law by kind, such as "controller".
func NewTable[T any](kind, defaultLaw string, entries ...Entry[T]) Table[T] {
	return Table[T]{kind, defaultLaw, entries}
}

// Entry is one law.
type Entry[T any] struct {
	name, summary string
	configure     func(*Set) T
}

// Law returns the entry for a law.
func Law[T any](name, summary string, configure func(*Set) T) Entry[T] {
	return Entry[T]{name, summary, configure}
}

// The public packages declare their own Law and Param, since go doc does not show
// the fields of an internal type. These constraints keep the declarations alike.
type (
	publicParam interface {
		~struct{ Name, Default, Help string }
	}
	publicLaw[P publicParam] interface {
		~struct {
			Name, Summary string
			Params        []P
		}
	}
)

// Describe lists the laws of t and their parameters, as the caller's own types.
func Describe[L publicLaw[P], P publicParam, T any](t Table[T]) (laws []L) {
	for _, entry := range t.entries {
		var s Set
		entry.configure(&s)
		var params []P
		for _, p := range s.declared {
			params = append(params, P(p))
		}
		laws = append(laws, L{entry.name, entry.summary, params})
	}
	return laws
}

// Choice is a law with its parameters set.
type Choice[T any] struct {
	Name     string
	New      T
	Settings map[string]string
}

// Choose configures the law that text names. Empty text gives the default.
func (t Table[T]) Choose(text string) (Choice[T], error) {
	if text == "" {
		text = t.defaultLaw
	}
	name, s, err := Parse(text)
	if err != nil {
		return Choice[T]{}, fmt.Errorf("%s %w", t.kind, err)
	}
	var names []string
	for _, entry := range t.entries {
		if entry.name == name {
			create := entry.configure(s)
			if err := s.Err(); err != nil {
				return Choice[T]{}, fmt.Errorf("%s %w", t.kind, err)
			}
			return Choice[T]{name, create, s.Values()}, nil
		}
		names = append(names, entry.name)
	}
	return Choice[T]{}, fmt.Errorf("unknown %s %q: choose from %s", t.kind, name, strings.Join(names, ", "))
}
