// Weir moves bulk data across long, fast paths while keeping queues short.
// Run "weir help" for the commands; docs/commands.md is the reference.
package main

import (
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/weir/weir/internal/host/lifecycle"
)

func main() {
	err := execute(lifecycle.Interruptible())
	if err != nil && !is[childExit](err) {
		fmt.Fprintln(os.Stderr, "weir:", printable(err.Error()))
	}
	os.Exit(exitCode(err))
}

func execute(ctx context.Context) error {
	// Whatever fails before a command's own code runs is a mistake in its use.
	running := false
	root := newRoot()
	root.PersistentPreRun = func(*cobra.Command, []string) { running = true }
	cmd, err := root.ExecuteContextC(ctx)
	if err != nil && !running {
		oneLine := strings.Join(strings.Fields(err.Error()), " ")
		return usagef("%s (see `%s --help`)", oneLine, cmd.CommandPath())
	}
	return err
}

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "weir",
		Short: "Move bulk data across long, fast paths while keeping queues short",
		Example: `  weir demo                                         # watch it work, with no set-up
  weir cp big.tar far.example:incoming/             # needs only ssh, and weir on that host
  (umask 077; weir keygen > key)                    # for a daemon: copy the key to the far host
  weir serve /srv/data --key-file key               # on the far host
  weir cp big.tar weir://far.example/ --key-file key`,
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetUsageTemplate(usageTemplate)
	root.AddCommand(newCopy(), newDemo(), newFarEnd(), newFront(), newKeygen(), newLab(), newMark(), newModel(), newPerf(), newServe(), newSim(), newTunnel())
	root.AddCommand(newManual(), newVersion(), newControllersTopic())
	addBuiltins(root)
	return root
}
