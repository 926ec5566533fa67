package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/weir/weir/bench/internal/trial"
)

func bbrCommand() *cobra.Command {
	var y trial.Yardstick
	cmd := &cobra.Command{
		Use:     "bbr [PATH]...",
		Short:   "weir's BBR version 1, emulated and simulated, beside the kernel's",
		Example: "  weir-bench bbr --rounds 3\n  weir-bench bbr lossy policed",
		RunE: func(cmd *cobra.Command, names []string) error {
			if y.Rounds < 1 {
				return errors.New("--rounds must be at least 1")
			}
			y.Out = cmd.OutOrStdout()
			fmt.Fprintf(y.Out, "Goodput in Mbit/s and 95th-percentile queue in ms; medians of %d rounds\n%s\n\n", y.Rounds, machine())
			return errors.Join(y.Compare(cmd.Context(), names), y.Err())
		},
	}
	cmd.Flags().IntVar(&y.Rounds, "rounds", 1, "how many times each path runs, each time with another seed")
	cmd.Flags().IntVar(&y.Jobs, "jobs", 2, "how many runs of up to 300 Mbit/s may share the machine")
	return cmd
}
