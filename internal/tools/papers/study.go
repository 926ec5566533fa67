package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/weir/weir/internal/output/plot"
	"github.com/weir/weir/internal/study/result"
	"github.com/weir/weir/internal/study/scenario"
	"github.com/weir/weir/internal/study/simulate"
)

// A study is one experiment being run, and what it finds.
type study struct {
	ctx context.Context
	// small scales the experiment down to run as a test.
	small bool

	findings []finding
	figures  map[string]plot.Chart
}

// finding is one row of the table.
type finding struct {
	what, paper, ours string
	expected          bool
}

// stop carries an error out of an experiment, which is a script with nothing to undo.
type stop struct{ error }

func must[T any](v T, err error) T {
	if err != nil {
		panic(stop{err})
	}
	return v
}

func (s *study) conduct(experiment func(*study)) (err error) {
	defer func() {
		switch v := recover().(type) {
		case nil:
		case stop:
			err = v.error
		default:
			panic(v)
		}
	}()
	experiment(s)
	return nil
}

// load returns the variants of a built-in scenario, with settings as for --set.
func load(name string, settings ...string) []scenario.Variant {
	overrides := make([]scenario.Override, len(settings))
	for i, text := range settings {
		overrides[i] = must(scenario.ParseOverride(text))
	}
	return must(scenario.Load(context.Background(), name, overrides...))
}

// scaled returns settings in a small study, and nothing at full scale.
func (s *study) scaled(settings ...string) []string {
	if s.small {
		return settings
	}
	return nil
}

func (s *study) run(variants []scenario.Variant) []*result.Result {
	return must(simulate.Sweep(s.ctx, variants, nil))
}

// find records a result. expected says whether it is what the experiment must show.
func (s *study) find(what, paper string, expected bool, format string, args ...any) {
	s.findings = append(s.findings, finding{what, paper, fmt.Sprintf(format, args...), expected})
}

func (s *study) draw(name string, c plot.Chart) {
	if s.figures == nil {
		s.figures = map[string]plot.Chart{}
	}
	s.figures[name] = c
}

func (s *study) failures() (failed []finding) {
	for _, f := range s.findings {
		if !f.expected {
			failed = append(failed, f)
		}
	}
	return failed
}

// table returns the findings in Markdown.
func (s *study) table() string {
	var b strings.Builder
	b.WriteString("| case | the paper | weir |\n|---|---|---|\n")
	for _, f := range s.findings {
		if !f.expected {
			f.ours += " **(not as expected)**"
		}
		fmt.Fprintf(&b, "| %s | %s | %s |\n", f.what, f.paper, f.ours)
	}
	return b.String()
}

// publish replaces the experiment's table in the manual, and writes its plots.
func (s *study) publish(dir, name string) error {
	for file, chart := range s.figures {
		if err := os.WriteFile(filepath.Join(dir, "img", file+".svg"), []byte(chart.SVG()), 0o644); err != nil {
			return err
		}
	}
	path, opening, closing := filepath.Join(dir, "papers.md"), "<!-- "+name+" -->\n", "<!-- end -->"
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	before, rest, opened := strings.Cut(string(text), opening)
	_, after, closed := strings.Cut(rest, closing)
	if !opened || !closed {
		return fmt.Errorf("%s has no place for the table: add %q and %q", path, opening, closing)
	}
	return os.WriteFile(path, []byte(before+opening+s.table()+closing+after), 0o644)
}
