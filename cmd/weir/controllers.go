package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/weir/weir/cc"
)

// newControllersTopic is a page of help, not a command: it has nothing to run.
func newControllersTopic() *cobra.Command {
	topic := &cobra.Command{
		Use:   "controllers",
		Short: "The congestion controllers and their parameters",
		Long: `Choose a congestion controller with --cc NAME[:key=value,...], or with cc in a
scenario or a daemon's configuration. Each parameter is shown with its default.
` + controllerHelp(),
		Example: `  weir cp big.tar far.example: --cc cubic
  weir perf weir://far.example --cc fast:alpha=100,gamma=0.1`,
	}
	topic.SetHelpTemplate("{{.Long}}\n\nExamples:\n{{.Example}}\n")
	return topic
}

// controllerNames is what a command that takes --cc says of them.
func controllerNames() string {
	var names []string
	for _, law := range cc.Laws() {
		names = append(names, law.Name)
	}
	return fmt.Sprintf("Controllers: %s; see `weir help controllers`.", strings.Join(names, ", "))
}

func controllerHelp() string {
	var help strings.Builder
	for _, law := range cc.Laws() {
		fmt.Fprintf(&help, "\n  %-14s %s", law.Name, law.Summary)
		if law.Name == cc.Default {
			help.WriteString(" (default)")
		}
		for _, p := range law.Params {
			fmt.Fprintf(&help, "\n    %-12s   %s", p.Name+"="+p.Default, p.Help)
		}
	}
	return help.String()
}
