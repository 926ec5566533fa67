package scenario

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/weir/weir/internal/base/sys/textfile"
	"github.com/weir/weir/internal/link"
)

const extension = ".toml"

//go:embed builtin/*.toml
var builtin embed.FS

// Builtin describes a scenario that is run by name.
type Builtin struct{ Name, Description string }

// Builtins lists the built-in scenarios by name.
func Builtins() []Builtin {
	// The files are compiled in, and a test loads each.
	entries, _ := builtin.ReadDir("builtin")
	list := make([]Builtin, len(entries))
	for i, entry := range entries {
		list[i].Name = strings.TrimSuffix(entry.Name(), extension)
		text, _ := builtin.ReadFile("builtin/" + entry.Name())
		if root, err := parseDocument(entry.Name(), text); err == nil && root.get("description") != nil {
			list[i].Description, _ = parseText(root.get("description").text)
		}
	}
	return list
}

// Text returns the text of a file, or else of the built-in scenario of that name.
func Text(nameOrPath string) ([]byte, error) {
	if info, err := os.Stat(nameOrPath); err != nil || info.IsDir() {
		if text, err := builtin.ReadFile("builtin/" + nameOrPath + extension); err == nil {
			return text, nil
		}
	}
	text, err := textfile.Read(nameOrPath)
	if errors.Is(err, fs.ErrNotExist) && !strings.Contains(nameOrPath, "/") {
		var names []string
		for _, b := range Builtins() {
			names = append(names, b.Name)
		}
		return nil, fmt.Errorf("%w, and no scenario of that name is built in: %s", err, choices(nameOrPath, names))
	}
	return text, err
}

// Load reads a file, or else the built-in scenario of that name, as Parse does.
// The context interrupts the reading of traces, which may be gigabytes long.
func Load(ctx context.Context, nameOrPath string, overrides ...Override) ([]Variant, error) {
	text, err := Text(nameOrPath)
	if err != nil {
		return nil, err
	}
	variants, err := parseVariants(ctx, nameOrPath, text, overrides)
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	return variants, err
}

// Parse returns a variant for each run of a scenario's sweep, or just one if it
// has none. Overriding a swept key takes it out of the sweep. The name appears
// in errors, which are of type [*Error], and traces are found beside it.
func Parse(name string, text []byte, overrides ...Override) ([]Variant, error) {
	return parseVariants(context.Background(), name, text, overrides)
}

func parseVariants(ctx context.Context, name string, text []byte, overrides []Override) ([]Variant, error) {
	text, err := textfile.Decode(text)
	if err != nil {
		return nil, &Error{Place: name, Err: err}
	}
	root, err := parseDocument(name, text)
	if err != nil {
		return nil, err
	}
	fixed := make([]setting, len(overrides))
	for i, o := range overrides {
		if fixed[i], err = newSetting(root, o, "--set"); err != nil {
			return nil, err
		}
	}
	runs, err := sweep(root, fixed)
	if err != nil {
		return nil, err
	}
	traces, delayTraces := newTraceFiles(ctx, name, link.ReadTrace), newTraceFiles(ctx, name, link.ReadDelayTrace)
	variants := make([]Variant, len(runs))
	for i, swept := range runs {
		v, edited := &variants[i], root.clone()
		if err := apply(edited, slices.Concat(swept, fixed)); err != nil {
			return nil, err
		}
		v.Scenario = &Scenario{Name: strings.TrimSuffix(filepath.Base(name), extension), Overrides: overrides}
		b := builder{Scenario: v.Scenario, trace: traces.load, delayTrace: delayTraces.load}
		if err := b.build(edited); err != nil {
			return nil, err
		}
		for _, s := range swept {
			v.Settings = append(v.Settings, s.Override)
		}
	}
	return variants, nil
}

// traceFiles reads each trace once, however many variants use it.
type traceFiles[T any] struct {
	ctx   context.Context
	dir   string
	parse func(io.Reader) (*T, error)
	read  map[string]*T
}

func newTraceFiles[T any](ctx context.Context, scenario string, parse func(io.Reader) (*T, error)) traceFiles[T] {
	return traceFiles[T]{ctx, filepath.Dir(scenario), parse, map[string]*T{}}
}

func (f traceFiles[T]) load(path string) (*T, error) {
	if !filepath.IsAbs(path) {
		path = filepath.Join(f.dir, path)
	}
	if trace := f.read[path]; trace != nil {
		return trace, nil
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	stop := context.AfterFunc(f.ctx, func() { _ = file.Close() }) // which ends a read from a pipe too
	defer stop()
	trace, err := f.parse(textfile.NewReader(file))
	if _, named := errors.AsType[*fs.PathError](err); named {
		return nil, err
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	f.read[path] = trace
	return trace, nil
}
