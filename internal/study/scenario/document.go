package scenario

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
)

// Error is a mistake in a scenario or in an override.
type Error struct {
	// Place is "FILE:LINE", or the flag that the value came from.
	Place string
	Key   string // empty for a mistake of syntax
	Err   error
}

func (e *Error) Error() string {
	if e.Key == "" {
		return fmt.Sprintf("%s: %v", e.Place, e.Err)
	}
	return fmt.Sprintf("%s: %s: %v", e.Place, e.Key, e.Err)
}

func (e *Error) Unwrap() error { return e.Err }

type kind uint8

const (
	scalarKind kind = iota
	listKind
	tableKind
)

func (k kind) String() string { return [...]string{"a single value", "a list", "a table"}[k] }

// node is a TOML value that remembers where it was written. Scalars stay text,
// so that a file, a sweep and the command line are all read in one way.
type node struct {
	kind     kind
	place    string
	key      string // in its table
	text     string
	children []*node // of a list or table, in the order written
}

func (n *node) get(key string) *node {
	for _, child := range n.children {
		if child.key == key {
			return child
		}
	}
	return nil
}

// put adds a child, in place of any with the same key.
func (n *node) put(child *node) *node {
	n.children = append(slices.DeleteFunc(n.children, func(c *node) bool { return c.key == child.key }), child)
	return child
}

// ensure returns the child with a key, adding an empty one if there is none.
func (n *node) ensure(key string, k kind, place string) *node {
	if child := n.get(key); child != nil {
		return child
	}
	return n.put(&node{kind: k, place: place, key: key})
}

func (n *node) clone() *node {
	c := *n
	c.children = make([]*node, len(n.children))
	for i, child := range n.children {
		c.children[i] = child.clone()
	}
	return &c
}

// String returns a scalar or a list as it would be typed after --set.
func (n *node) String() string {
	if n.kind == scalarKind {
		return n.text
	}
	items := make([]string, len(n.children))
	for i, child := range n.children {
		items[i] = child.String()
	}
	return strings.Join(items, ",")
}

// document builds nodes from TOML, whose decoder does not keep line numbers.
type document struct {
	file   string
	parser unstable.Parser
	// The last position looked up. They come in order, so lines are counted once.
	offset, line int
}

func parseDocument(file string, text []byte) (*node, error) {
	// Text pasted from a web page has no-break spaces, which TOML refuses.
	text = bytes.ReplaceAll(text, []byte("\u00a0"), []byte(" "))
	// The decoder enforces what the parser does not, such as that keys are unique.
	if err := toml.Unmarshal(text, new(map[string]any)); err != nil {
		return nil, syntaxError(file, text, err)
	}
	d := &document{file: file, line: 1}
	d.parser.Reset(text)
	root := &node{kind: tableKind, place: file + ":1"}
	for current := root; d.parser.NextExpression(); {
		switch e := d.parser.Expression(); e.Kind {
		case unstable.KeyValue:
			d.assign(current, e)
		case unstable.Table:
			parent, key, place := d.descend(root, e)
			current = parent.ensure(key, tableKind, place)
		case unstable.ArrayTable:
			parent, key, place := d.descend(root, e)
			list := parent.ensure(key, listKind, place)
			current = &node{kind: tableKind, place: place}
			list.children = append(list.children, current)
		}
	}
	return root, d.parser.Error()
}

// descend follows all but the last part of an expression's dotted key.
func (d *document) descend(from *node, e *unstable.Node) (parent *node, key, place string) {
	for parts := e.Key(); parts.Next(); {
		key, place = string(parts.Node().Data), d.place(parts.Node())
		if parts.IsLast() {
			break
		}
		from = from.ensure(key, tableKind, place)
		if from.kind == listKind && len(from.children) > 0 {
			from = from.children[len(from.children)-1]
		}
	}
	return from, key, place
}

func (d *document) assign(to *node, e *unstable.Node) {
	parent, key, place := d.descend(to, e)
	value := d.value(e.Value(), place)
	value.key = key
	parent.children = append(parent.children, value)
}

func (d *document) value(v *unstable.Node, place string) *node {
	if v.Raw.Length > 0 {
		place = d.place(v)
	}
	n := &node{place: place}
	switch v.Kind {
	case unstable.Array:
		n.kind = listKind
		for items := v.Children(); items.Next(); {
			n.children = append(n.children, d.value(items.Node(), place))
		}
	case unstable.InlineTable:
		n.kind = tableKind
		for items := v.Children(); items.Next(); {
			d.assign(n, items.Node())
		}
	case unstable.Integer, unstable.Float:
		n.text = strings.TrimPrefix(strings.ReplaceAll(string(v.Data), "_", ""), "+")
	default:
		n.text = strings.TrimSpace(string(v.Data))
	}
	return n
}

func (d *document) place(n *unstable.Node) string {
	if offset := int(n.Raw.Offset); offset > d.offset {
		d.line += bytes.Count(d.parser.Data()[d.offset:offset], []byte("\n"))
		d.offset = offset
	}
	return fmt.Sprintf("%s:%d", d.file, d.line)
}

func syntaxError(file string, text []byte, err error) error {
	problem := strings.TrimPrefix(err.Error(), "toml: ")
	decode, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return &Error{Place: file, Err: errors.New(problem)}
	}
	row, _ := decode.Position()
	e := &Error{Place: fmt.Sprintf("%s:%d", file, row), Err: fmt.Errorf("not valid TOML: %s", problem)}
	lines := strings.Split(string(text), "\n")
	line, _, _ := strings.Cut(lines[min(max(row, 1), len(lines))-1], "#")
	if key, value, ok := strings.Cut(line, "="); ok {
		e.Key, value = strings.TrimSpace(key), strings.Trim(value, " \t“”‘’")
		if value != "" && !strings.ContainsAny(value, `"'[{`) && !strings.Contains(problem, "already") {
			e.Err = fmt.Errorf("not valid TOML: put text and units in straight quotes, as %q", value)
		}
	}
	return e
}
