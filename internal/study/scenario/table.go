package scenario

import (
	"fmt"
	"slices"
	"strings"
)

// A table hands out the values of one TOML table. After the first mistake its
// getters return harmless values, so that callers need check only once.
type table struct {
	*node
	path string // as in an override, such as "link.core"
	err  *error
}

// fail records a mistake at a key, or at the table if it lacks that key.
func (t table) fail(key, format string, args ...any) {
	at := t.node
	if child := t.get(key); child != nil {
		at = child
	}
	if *t.err == nil {
		*t.err = &Error{Place: at.place, Key: t.pathTo(key), Err: fmt.Errorf(format, args...)}
	}
}

func (t table) pathTo(key string) string { return strings.TrimPrefix(t.path+"."+key, ".") }

func (t table) has(key string) bool { return t.get(key) != nil }

// allow refuses every key but the given ones.
func (t table) allow(keys ...string) {
	for _, child := range t.children {
		if !slices.Contains(keys, child.key) {
			t.fail(child.key, "unknown key: %s", choices(child.key, keys))
		}
	}
}

func (t table) require(key, example string) {
	if !t.has(key) {
		t.fail(key, "missing: add a line such as %s = %s", key, example)
	}
}

// read parses a key's value into to, and reports whether it did.
func read[T any](t table, key string, to *T, parse func(string) (T, error)) bool {
	n := t.get(key)
	if n == nil {
		return false
	}
	if n.kind != scalarKind {
		t.fail(key, "must be a single value, not %v; to try several, list them under [sweep]", n.kind)
		return false
	}
	v, err := parse(n.text)
	if err != nil {
		t.fail(key, "%w", err)
		return false
	}
	*to = v
	return true
}

// sub returns the table at a key, which is empty if there is none.
func (t table) sub(key, example string) table {
	n := t.get(key)
	if n != nil && n.kind != tableKind {
		t.fail(key, "must be a table, such as %s = %s", key, example)
	}
	if n == nil || n.kind != tableKind {
		n = &node{kind: tableKind, place: t.place}
	}
	return table{n, t.pathTo(key), t.err}
}

// each returns the tables headed [[key]].
func (t table) each(key string) []table {
	n := t.get(key)
	if n == nil {
		return nil
	}
	if !isTableList(n) {
		t.fail(key, "must be a list of tables: head each with [[%s]], in double brackets", key)
		return nil
	}
	tables := make([]table, len(n.children))
	for i, child := range n.children {
		tables[i] = table{child, key + "." + entryName(key, i, child), t.err}
	}
	return tables
}

func isTableList(n *node) bool {
	return n.kind == listKind && !slices.ContainsFunc(n.children, func(c *node) bool { return c.kind != tableKind })
}

// entryName returns the name of the ith table headed [[section]].
func entryName(section string, i int, entry *node) string {
	if name := entry.get("name"); name != nil && name.text != "" {
		return name.text
	}
	return fmt.Sprint(section, i+1)
}

// choices says what would be valid in place of a word.
func choices(word string, valid []string) string {
	list := "choose from " + strings.Join(valid, ", ")
	best, least := "", min(len(word)/3+2, len(word)) // any word can be replaced whole
	for _, v := range valid {
		if d := editDistance(strings.ToLower(word), strings.ToLower(v)); d < least {
			best, least = v, d
		}
	}
	if best == "" {
		return list
	}
	return fmt.Sprintf("did you mean %q? Otherwise %s", best, list)
}

// editDistance is Levenshtein's.
func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
