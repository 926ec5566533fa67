package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/weir/weir/bench/internal/trial"
	"github.com/weir/weir/internal/base/duration"
)

func tcpCommand() *cobra.Command {
	var d trial.Downloads
	cmd := &cobra.Command{
		Use:       "tcp [lossy] [fast]",
		Short:     "A download by the kernel's TCP, from weir's and from the kernel's BBR and CUBIC",
		Example:   "  weir-bench tcp lossy --rounds 1",
		ValidArgs: []string{"lossy", "fast"},
		Args:      cobra.OnlyValidArgs,
		RunE: func(cmd *cobra.Command, args []string) error {
			if d.Rounds < 1 {
				return errors.New("--rounds must be at least 1")
			}
			if len(args) == 0 {
				args = cmd.ValidArgs
			}
			d.Out = cmd.OutOrStdout()
			fmt.Fprintf(d.Out, "Emulated; medians of %d rounds, from %v to %v\n%s\n", d.Rounds, (d.Duration / 3).Round(time.Millisecond), d.Duration, machine())
			for _, name := range args {
				run := d.Lossy
				if name == "fast" {
					run = d.Fast
				}
				if err := run(cmd.Context()); err != nil {
					return err
				}
			}
			return d.Err()
		},
	}
	cmd.Flags().IntVar(&d.Rounds, "rounds", 3, "how many times each sender runs")
	cmd.Flags().Var(duration.NewSecondsFlag(&d.Duration, 15*time.Second), "duration", "the time of a run, whose first third is not measured")
	return cmd
}
