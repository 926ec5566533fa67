package scenario

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Override sets one value of a scenario. Key is a path such as "duration",
// "link.core.rate", "flow.*.rtt" or "flow.long.cc.gamma".
type Override struct{ Key, Value string }

// ParseOverride reads "KEY=VALUE".
func ParseOverride(text string) (Override, error) {
	key, value, ok := strings.Cut(text, "=")
	key = strings.TrimSpace(key)
	if !ok || key == "" {
		return Override{}, fmt.Errorf("%q is not KEY=VALUE, such as link.core.rate=1Gbit", text)
	}
	return Override{Key: key, Value: strings.Trim(value, ` "'`)}, nil
}

func (o Override) String() string { return o.Key + "=" + o.Value }

// A setting is an override, and the values of the document that it sets.
type setting struct {
	Override
	place   string
	targets []target
}

// A target is one value of a document.
type target struct {
	section string // empty at the top level
	entry   int
	key     string // dotted, within the entry
	// param, if not empty, is one parameter of the law at key.
	param string
}

func newSetting(root *node, o Override, place string) (setting, error) {
	targets, err := resolve(root, o.Key)
	if err != nil {
		return setting{}, &Error{Place: place, Key: o.Key, Err: err}
	}
	return setting{o, place, targets}, nil
}

func resolve(root *node, path string) ([]target, error) {
	section, rest, dotted := strings.Cut(path, ".")
	switch isSection := slices.Contains(sections, section); {
	case section == "sweep":
		return nil, errors.New("a sweep cannot be set: set the key that it varies")
	case !isSection && !dotted:
		return []target{{key: path}}, nil
	case !isSection:
		return nil, fmt.Errorf("unknown table %q: %s", section, choices(section, sections))
	}
	list := root.get(section)
	if list == nil || !isTableList(list) || len(list.children) == 0 {
		return nil, fmt.Errorf("the scenario has no [[%s]] table", section)
	}
	var targets []target
	var names []string
	for i, entry := range list.children {
		names = append(names, entryName(section, i, entry))
		for _, selector := range []string{names[i], "*", strconv.Itoa(i + 1)} {
			if key, ok := strings.CutPrefix(rest, selector+"."); ok {
				targets = append(targets, newTarget(section, i, key))
				break
			}
		}
	}
	if len(targets) == 0 {
		name, _, _ := strings.Cut(rest, ".")
		return nil, fmt.Errorf("write %s.NAME.KEY; for NAME, %s", section, choices(name, append(names, "*")))
	}
	return targets, nil
}

func newTarget(section string, entry int, key string) target {
	for _, law := range []string{"cc", "aqm", "reverse.aqm"} {
		if param, ok := strings.CutPrefix(key, law+"."); ok {
			return target{section, entry, law, param}
		}
	}
	return target{section, entry, key, ""}
}

// covers reports whether any of the settings sets the target.
func covers(settings []setting, t target) bool {
	return slices.ContainsFunc(settings, func(s setting) bool { return slices.Contains(s.targets, t) })
}

// apply edits a document. Parameters go last, so that choosing a law does not erase them.
func apply(root *node, settings []setting) error {
	for _, params := range []bool{false, true} {
		for _, s := range settings {
			for _, t := range s.targets {
				if (t.param != "") != params {
					continue
				}
				if err := t.set(root, s); err != nil {
					return &Error{Place: s.place, Key: s.Key, Err: err}
				}
			}
		}
	}
	return nil
}

func (t target) set(root *node, s setting) error {
	parent := root
	if t.section != "" {
		parent = root.get(t.section).children[t.entry]
	}
	keys := strings.Split(t.key, ".")
	for _, key := range keys[:len(keys)-1] {
		parent = parent.ensure(key, tableKind, s.place)
		if parent.kind != tableKind {
			return fmt.Errorf("%s is %v and has no keys: end the path there", key, parent.kind)
		}
	}
	value := &node{place: s.place, key: keys[len(keys)-1], text: s.Value}
	if t.param != "" {
		law := parent.get(value.key)
		if law == nil {
			return fmt.Errorf("%s is not given, so it has no parameters: set it too", t.key)
		}
		value.text = withParam(law.text, t.param, s.Value)
	}
	parent.put(value)
	return nil
}

// withParam sets one parameter in "NAME[:key=value,...]".
func withParam(law, param, value string) string {
	name, list := cutParams(compact(law))
	items := slices.DeleteFunc(strings.Split(list, ","), func(item string) bool {
		key, _, _ := strings.Cut(item, "=")
		return compact(key) == "" || compact(key) == compact(param)
	})
	return name + ":" + strings.Join(append(items, param+"="+value), ",")
}
