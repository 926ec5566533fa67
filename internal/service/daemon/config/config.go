// Package config reads the daemon's configuration file, which docs/serve.md
// describes, and lays the flags of weir serve over it.
package config

import (
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/duration"
	"github.com/weir/weir/internal/base/sys/textfile"
	"github.com/weir/weir/internal/service/daemon"
	"github.com/weir/weir/internal/service/tunnel"
	"github.com/weir/weir/transport"
)

// DefaultGrace is how long transfers may go on once a daemon is told to stop.
const DefaultGrace = 30 * time.Second

// File is what a file says. What it leaves out is zero, except for Grace.
type File struct {
	Listen         []daemon.Endpoint // with addresses as they were written
	Directory      string
	Controller     cc.Algorithm
	Limit          unit.Rate
	MaxConnections int
	Memory         unit.Bytes
	Grace          time.Duration
	Metrics        string
	Grants         []daemon.Grant // by name
}

// A KeyReader returns the keys in a file.
type KeyReader func(path string) ([]transport.Key, error)

// secret matches a key that was pasted where it does not belong.
var secret = regexp.MustCompile(`(?i)weir1-[a-z2-7]{16,}`)

// Load reads the file at path. Relative paths in it start from its directory.
func Load(path string, readKeys KeyReader) (File, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return File{}, fmt.Errorf("cannot read the configuration: %w", err)
	}
	f, err := parse(text, filepath.Dir(path), readKeys)
	if err != nil {
		return File{}, fmt.Errorf("%s: %w", path, err)
	}
	return f, nil
}

func parse(text []byte, base string, readKeys KeyReader) (File, error) {
	// Refusing it first keeps it out of every other message, and so out of logs.
	if at := secret.FindIndex(text); at != nil {
		line := 1 + strings.Count(string(text[:at[0]]), "\n")
		return File{}, fmt.Errorf(`line %d holds a key: put it in a file of its own, and name that with file = "PATH"`, line)
	}
	doc, err := decode(text)
	if err != nil {
		return File{}, err
	}
	r := reader{base: base, readKeys: readKeys, owners: map[transport.Key]string{}}
	f := r.file(doc)
	return f, r.err
}

// A reader turns a document into checked values. It remembers the first error.
type reader struct {
	base     string
	readKeys KeyReader
	owners   map[transport.Key]string
	err      error
}

func (r *reader) check(setting string, err error) {
	if r.err == nil && err != nil {
		r.err = fmt.Errorf("%s: %w", setting, err)
	}
}

// value parses a setting, unless it was left out.
func value[T any](r *reader, setting, text string, parse func(string) (T, error)) (v T) {
	text = strings.TrimSpace(text)
	if text != "" {
		var err error
		v, err = parse(text)
		r.check(setting, err)
	}
	return v
}

func (r *reader) file(doc document) File {
	f := File{
		Directory:      r.path(doc.Directory),
		Controller:     value(r, "cc", doc.CC, cc.Parse),
		Limit:          value(r, "limit", doc.Limit, positive(unit.ParseRate)),
		MaxConnections: r.count("max_connections", doc.MaxConnections),
		Memory:         value(r, "memory", doc.Memory, positive(unit.ParseBytes)),
		Grace:          DefaultGrace,
		Metrics:        strings.TrimSpace(doc.Metrics),
	}
	if strings.TrimSpace(doc.Grace) != "" {
		f.Grace = value(r, "grace", doc.Grace, duration.Parse)
	}
	for _, l := range doc.Listen {
		carrier := value(r, "listen.carrier", l.Carrier, transport.ParseCarrier)
		f.Listen = append(f.Listen, daemon.Endpoint{Address: strings.TrimSpace(l.Address), Carrier: carrier})
	}
	for _, name := range slices.Sorted(maps.Keys(doc.Keys)) {
		f.Grants = append(f.Grants, r.grant(name, doc.Keys[name]))
	}
	return f
}

func (r *reader) grant(name string, t keyTable) daemon.Grant {
	if name == "" {
		r.check("keys", errors.New("a name is empty: write [keys.NAME]"))
	}
	in := "keys." + name + "."
	g := daemon.Grant{
		Name:           name,
		Subdirectory:   value(r, in+"subdirectory", t.Subdirectory, parseSubdirectory),
		Limit:          value(r, in+"limit", t.Limit, positive(unit.ParseRate)),
		MaxConnections: r.count(in+"max_connections", t.MaxConnections),
	}
	for _, right := range t.Rights {
		switch strings.ToLower(strings.TrimSpace(right)) {
		case "read":
			g.Read = true
		case "write":
			g.Write = true
		default:
			r.check(in+"rights", fmt.Errorf(`unknown right %q: list "read", "write" or both`, right))
		}
	}
	var err error
	g.Allow, err = tunnel.ParseTargets(t.Allow)
	r.check(in+"allow", err)
	g.Keys, err = r.keys(name, r.path(t.File))
	r.check(in+"file", err)
	return g
}

func (r *reader) keys(name, path string) ([]transport.Key, error) {
	if path == "" {
		return nil, errors.New("missing: name a file that `weir keygen` wrote")
	}
	keys, err := r.readKeys(path)
	for _, key := range keys {
		if owner, ok := r.owners[key]; ok && owner != name {
			return nil, fmt.Errorf("has the same key as keys.%s: give each name its own", owner)
		}
		r.owners[key] = name
	}
	return keys, err
}

func (r *reader) path(text string) string {
	text = strings.TrimSpace(text)
	if text == "" || filepath.IsAbs(text) {
		return text
	}
	return filepath.Join(r.base, text)
}

func (r *reader) count(setting string, n *int) int {
	if n == nil {
		return 0
	}
	if *n < 1 {
		r.check(setting, errNotPositive)
	}
	return *n
}

var errNotPositive = errors.New("must be above zero: leave it out for the default")

func positive[T unit.Rate | unit.Bytes](parse func(string) (T, error)) func(string) (T, error) {
	return func(text string) (T, error) {
		v, err := parse(text)
		if err == nil && v <= 0 {
			err = errNotPositive
		}
		return v, err
	}
}

func parseSubdirectory(text string) (string, error) {
	if !filepath.IsLocal(text) {
		return "", fmt.Errorf("%q is not under the directory: write a relative path", text)
	}
	return filepath.Clean(text), nil
}
