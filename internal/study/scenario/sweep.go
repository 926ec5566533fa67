package scenario

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

const maxVariants = 10_000

// An axis is one list of a sweep. Each of its points sets one key or several.
type axis [][]setting

// sweep returns the settings of every run that the document asks for, with the
// last key varying fastest. It leaves out the keys that fixed sets.
func sweep(root *node, fixed []setting) ([][]setting, error) {
	runs := [][]setting{nil}
	lists := root.get("sweep")
	if lists == nil {
		return runs, nil
	}
	if lists.kind != tableKind {
		return nil, &Error{Place: lists.place, Key: "sweep", Err: errors.New("must be one table, headed [sweep]")}
	}
	for _, list := range flatten(lists, "") {
		points, err := readAxis(root, list)
		if err != nil {
			return nil, err
		}
		points = points.without(fixed)
		if len(runs)*len(points) > maxVariants {
			return nil, &Error{Place: list.place, Key: list.key, Err: fmt.Errorf("makes over %d runs: shorten the lists", maxVariants)}
		}
		var product [][]setting
		for _, run := range runs {
			for _, point := range points {
				product = append(product, slices.Concat(run, point))
			}
		}
		runs = product
	}
	return runs, nil
}

// flatten returns a table's values under dotted keys, so that a path means the
// same with quotes or without.
func flatten(t *node, prefix string) []node {
	var values []node
	for _, child := range t.children {
		if child.kind == tableKind {
			values = append(values, flatten(child, prefix+child.key+".")...)
			continue
		}
		value := *child
		value.key = prefix + child.key
		values = append(values, value)
	}
	return values
}

func readAxis(root *node, list node) (axis, error) {
	if list.kind != listKind || len(list.children) == 0 {
		return nil, &Error{Place: list.place, Key: list.key, Err: errors.New(`under [sweep], must be a list of values, such as ["10ms", "100ms"]`)}
	}
	points := make(axis, len(list.children))
	for i, item := range list.children {
		values := []node{*item}
		values[0].key = list.key
		if item.kind == tableKind {
			values = flatten(item, "")
		}
		for _, v := range values {
			s, err := newSetting(root, Override{v.key, v.String()}, v.place)
			if err != nil {
				return nil, err
			}
			points[i] = append(points[i], s)
		}
	}
	return points, nil
}

// without drops the settings that fixed overrides, and the points that then repeat.
func (a axis) without(fixed []setting) axis {
	var kept axis
	for _, point := range a {
		point = slices.DeleteFunc(point, func(s setting) bool {
			return !slices.ContainsFunc(s.targets, func(t target) bool { return !covers(fixed, t) })
		})
		if !slices.ContainsFunc(kept, func(other []setting) bool {
			return slices.EqualFunc(point, other, func(x, y setting) bool { return x.Override == y.Override })
		}) {
			kept = append(kept, point)
		}
	}
	return kept
}

// Variant is one run of a sweep, or the only run of a scenario that has none.
type Variant struct {
	// Settings are the swept values that make this run differ from the others.
	Settings []Override
	*Scenario
}

// Label names the variant by its settings. It is empty without a sweep.
func (v Variant) Label() string {
	words := make([]string, len(v.Settings))
	for i, s := range v.Settings {
		words[i] = s.String()
	}
	return strings.Join(words, " ")
}
