package main

import (
	"bytes"
	"context"
	"os"

	"github.com/spf13/cobra"

	"github.com/weir/weir/internal/output/prediction"
	"github.com/weir/weir/internal/study/model"
)

// modelCommand has those of an experiment's flags that need no run.
type modelCommand struct {
	experiment
	options model.Options
}

func newModel() *cobra.Command {
	var m modelCommand
	cmd := &cobra.Command{
		Use:   "model SCENARIO",
		Short: "Predict a scenario's equilibrium and stability, without simulating",
		Long: `Predict where a scenario's rates, prices and queues settle, and whether they stay
there: the margins, and the delay and the gain at which oscillation sets in.
SCENARIO is a TOML file, or a name from "weir sim --list".`,
		Example: `  weir model reno-red --report reno-red.html
  weir model fast-4.6 --paper                       # with the paper's simplifications
  weir model dumbbell --set link.core.rate=1Gbit --json | jq .stability`,
		Args: arguments(1, 1, "one scenario: a file, or a name from `weir sim --list`"),
		RunE: func(cmd *cobra.Command, args []string) error { return m.predict(cmd.Context(), args[0]) },
	}
	m.registerSet(cmd)
	flags := cmd.Flags()
	flags.StringVar(&m.report, "report", "", "also write a page with Nyquist plots to `FILE.html`")
	flags.BoolVar(&m.json, "json", false, "print the prediction as JSON")
	flags.BoolVar(&m.options.Paper, "paper", false, "make the papers' simplifications, such as continuous time")
	flags.BoolVar(&m.options.NoEstimator, "no-estimator", false, "give sources the true price, with no filter or shift register")
	return cmd
}

func (m *modelCommand) predict(ctx context.Context, name string) error {
	variants, err := loadVariants(ctx, name, m.set)
	if err != nil {
		return err
	}
	if err := m.checkReport(name); err != nil {
		return err
	}
	runs, err := prediction.Analyze(ctx, variants, m.options)
	if err != nil {
		return err
	}
	if err := m.writePage(runs); err != nil {
		return err
	}
	var out printer
	if m.json {
		out.json(prediction.JSON(runs))
		return out.err
	}
	for _, line := range prediction.Lines(runs) {
		out.linef("%s", printable(line))
	}
	return out.err
}

func (m *modelCommand) writePage(runs []prediction.Run) error {
	if m.report == "" {
		return nil
	}
	var page bytes.Buffer
	if err := prediction.Page(runs).Write(&page); err != nil {
		return err
	}
	return os.WriteFile(m.report, page.Bytes(), 0o666)
}
