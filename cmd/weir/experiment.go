package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/weir/weir/internal/output/report"
	"github.com/weir/weir/internal/output/summary"
	"github.com/weir/weir/internal/output/table"
	"github.com/weir/weir/internal/study/model"
	"github.com/weir/weir/internal/study/result"
	"github.com/weir/weir/internal/study/scenario"
)

// experiment is what the commands that run a scenario share: all but the running.
type experiment struct {
	set                    []string
	report                 string
	json, csv, list, print bool
	// text, if not nil, writes the summary in place of [summary.Text].
	text func(io.Writer, []summary.Run) error
}

func (e *experiment) register(cmd *cobra.Command) {
	e.registerSet(cmd)
	flags := cmd.Flags()
	flags.StringVar(&e.report, "report", "", "also write a page of plots to `FILE.html`")
	flags.BoolVar(&e.json, "json", false, "print the summary as JSON")
	flags.BoolVar(&e.csv, "csv", false, "print the series as CSV, in place of the summary")
	flags.BoolVar(&e.list, "list", false, "list the built-in scenarios")
	flags.BoolVar(&e.print, "print", false, "print the scenario's text, and do not run it")
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		switch {
		case e.json && e.csv:
			return errors.New("--json and --csv both write to standard output: choose one")
		case (e.list || e.print) && (e.csv || e.json || e.report != "" || e.set != nil || e.list == e.print):
			return errors.New("--list and --print run nothing, and take no other flag")
		case e.list:
			return arguments(0, 0, "no scenario with --list")(cmd, args)
		}
		return arguments(1, 1, "one scenario: a file, or a name from --list")(cmd, args)
	}
}

func (e *experiment) registerSet(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar(&e.set, "set", nil, "override one `KEY=VALUE`, such as link.core.rate=1Gbit; may be repeated")
}

// run does what the flags ask, calling measure if that is to run the scenario.
func (e *experiment) run(ctx context.Context, args []string, measure func([]scenario.Variant) ([]*result.Result, error)) error {
	switch {
	case e.list:
		return listScenarios()
	case e.print:
		text, err := scenario.Text(args[0])
		if err == nil {
			_, err = os.Stdout.Write(text)
		}
		return err
	}
	variants, err := loadVariants(ctx, args[0], e.set)
	if err != nil {
		return err
	}
	return e.measure(args[0], variants, measure)
}

// measure runs a scenario that has been read, and writes what the flags ask.
func (e *experiment) measure(name string, variants []scenario.Variant, run func([]scenario.Variant) ([]*result.Result, error)) error {
	if err := e.checkReport(name); err != nil {
		return err
	}
	results, err := run(variants)
	if err != nil {
		return err
	}
	if err := e.writeReport(variants, results); err != nil {
		return err
	}
	return e.printResults(variants, results)
}

func listScenarios() error {
	t := table.New([]string{"", ""})
	for _, b := range scenario.Builtins() {
		t.Add(b.Name, b.Description)
	}
	return t.Write(os.Stdout)
}

func parseOverrides(set []string) ([]scenario.Override, error) {
	overrides := make([]scenario.Override, len(set))
	for i, text := range set {
		var err error
		if overrides[i], err = scenario.ParseOverride(text); err != nil {
			return nil, usagef("--set: %w", err)
		}
	}
	return overrides, nil
}

// loadVariants reads a scenario, with the values of --set.
func loadVariants(ctx context.Context, name string, set []string) ([]scenario.Variant, error) {
	overrides, err := parseOverrides(set)
	if err != nil {
		return nil, err
	}
	variants, err := scenario.Load(ctx, name, overrides...)
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	if is[*scenario.Error](err) || err != nil && !is[*fs.PathError](err) {
		err = usageError{err}
	}
	return variants, err
}

// checkReport fails before a long run if its report could not be written. It
// leaves an older report as it is, in case the run does not finish.
func (e *experiment) checkReport(scenarioFile string) error {
	if e.report == "" {
		return nil
	}
	if strings.HasSuffix(e.report, ".toml") || sameFile(e.report, scenarioFile) {
		return usagef("--report %s would overwrite a scenario: name a file such as report.html", e.report)
	}
	existed := fileExists(e.report)
	f, err := os.OpenFile(e.report, os.O_WRONLY|os.O_CREATE, 0o666)
	if err != nil {
		return fmt.Errorf("cannot write the report: %w", err)
	}
	if !existed {
		_ = os.Remove(e.report) // if it stays, it is written over
	}
	return f.Close()
}

func fileExists(path string) bool {
	_, err := os.Lstat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

func (e *experiment) writeReport(variants []scenario.Variant, results []*result.Result) error {
	if e.report == "" {
		return nil
	}
	runs := make([]report.Run, len(variants))
	for i, v := range variants {
		runs[i] = report.Run{Label: v.Label(), Result: results[i]}
		if predicted, err := model.Equilibria(v.Scenario); err == nil { // otherwise no model covers it
			runs[i].Predicted = predicted
		}
	}
	var page bytes.Buffer
	if err := report.Write(&page, variants[0].Name, runs); err != nil {
		return err
	}
	return os.WriteFile(e.report, page.Bytes(), 0o666)
}

func (e *experiment) printResults(variants []scenario.Variant, results []*result.Result) error {
	runs := make([]summary.Run, len(variants))
	for i, v := range variants {
		runs[i] = summary.Run{Settings: v.Settings, Result: results[i]}
		for _, warning := range results[i].Warnings {
			if label := v.Label(); label != "" {
				warning = label + ": " + warning
			}
			printWarning(warning)
		}
	}
	switch {
	case e.json:
		return summary.JSON(os.Stdout, runs)
	case e.csv:
		return summary.CSV(os.Stdout, runs)
	case e.text != nil:
		return e.text(os.Stdout, runs)
	}
	return summary.Text(os.Stdout, runs)
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}
