// Command bench compares weir with its peers. It is a module of its own, so that
// they are no dependency of weir's.
package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/weir/weir/bench/internal/flow"
)

func main() {
	flow.RunIfEnd()
	root := &cobra.Command{
		Use:               "weir-bench",
		Short:             "Compare weir with its peers",
		SilenceUsage:      true,
		SilenceErrors:     true,
		CompletionOptions: cobra.CompletionOptions{DisableDefaultCmd: true},
	}
	root.AddCommand(agreeCommand(), autoCommand(), bbrCommand(), cpCommand(), crowdCommand(), flowCommand(), markCommand(), ns2Command(), shaperCommand(), stallsCommand(), tcpCommand())
	if err := root.Execute(); err != nil {
		fmt.Fprintln(os.Stderr, "weir-bench:", err)
		os.Exit(1)
	}
}
