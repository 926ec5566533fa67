package param

import (
	"fmt"
	"strings"
)

// A Table lists the laws of one kind. T is what configuring one gives.
type Table[T any] struct {
	Kind    string // what errors call a law, such as "controller"
	Default string
	Entries []Entry[T]
}

// Entry is one law.
type Entry[T any] struct {
	Name, Summary string
	Configure     func(*Set) T
}

// Law returns the entry for a law.
func Law[T any](name, summary string, configure func(*Set) T) Entry[T] {
	return Entry[T]{name, summary, configure}
}

// Params lists what a law takes, as the caller's own type.
func Params[P ~struct{ Name, Default, Help string }, T any](e Entry[T]) (params []P) {
	var s Set
	e.Configure(&s)
	for _, p := range s.declared {
		params = append(params, P(p))
	}
	return params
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
		text = t.Default
	}
	name, s, err := Parse(text)
	if err != nil {
		return Choice[T]{}, fmt.Errorf("%s %w", t.Kind, err)
	}
	var names []string
	for _, entry := range t.Entries {
		if entry.Name == name {
			create := entry.Configure(s)
			if err := s.Err(); err != nil {
				return Choice[T]{}, fmt.Errorf("%s %w", t.Kind, err)
			}
			return Choice[T]{name, create, s.Values()}, nil
		}
		names = append(names, entry.Name)
	}
	return Choice[T]{}, fmt.Errorf("unknown %s %q: choose from %s", t.Kind, name, strings.Join(names, ", "))
}
