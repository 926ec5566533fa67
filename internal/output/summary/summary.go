// Package summary writes the results of a scenario as text, JSON and CSV,
// however they were measured. docs/scenarios.md describes all three.
package summary

import (
	"slices"

	"github.com/weir/weir/internal/study/result"
	"github.com/weir/weir/internal/study/scenario"
)

// Run is one result, with the swept settings that led to it.
type Run struct {
	Settings []scenario.Override
	*result.Result
}

// sweptKeys lists the keys that any run sets. There are none without a sweep.
func sweptKeys(runs []Run) (keys []string) {
	for _, r := range runs {
		for _, s := range r.Settings {
			if !slices.Contains(keys, s.Key) {
				keys = append(keys, s.Key)
			}
		}
	}
	return keys
}

// values returns the run's setting of each key, or an empty string.
func (r Run) values(keys []string) []string {
	values := make([]string, len(keys))
	for _, s := range r.Settings {
		values[slices.Index(keys, s.Key)] = s.Value
	}
	return values
}

// direction is one of a link's queues.
type direction struct {
	link    string
	reverse bool
	*result.Queue
}

// directions lists the queues that were measured.
func (r Run) directions() (list []direction) {
	for _, l := range r.Links {
		list = append(list, direction{l.Name, false, &l.Forward})
		if l.Reverse != nil {
			list = append(list, direction{l.Name, true, l.Reverse})
		}
	}
	return list
}
