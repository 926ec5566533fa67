package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/weir/weir/internal/output/manual"
)

// usageTemplate differs from cobra's in naming the controllers wherever --cc
// applies, and in ending with the examples, where the eye lands.
const usageTemplate = `Usage:
  {{if .HasAvailableSubCommands}}{{.CommandPath}} COMMAND{{else}}{{.UseLine}}{{end}}
{{- if .HasAvailableSubCommands}}

Commands:{{range .Commands}}{{if .IsAvailableCommand}}
  {{rpad .Name .NamePadding}} {{.Short}}{{end}}{{end}}{{end}}
{{- if .HasHelpSubCommands}}

Topics, for "weir help TOPIC":{{range .Commands}}{{if .IsAdditionalHelpTopicCommand}}
  {{rpad .Name .NamePadding}} {{.Short}}{{end}}{{end}}{{end}}
{{- if .HasAvailableLocalFlags}}

Flags:
{{.LocalFlags.FlagUsages | trimTrailingWhitespaces}}{{end}}
{{- if .Flags.Lookup "cc"}}

{{controllers}}{{end}}
{{- if .HasExample}}

Examples:
{{.Example}}{{end}}
`

func init() { cobra.AddTemplateFunc("controllers", controllerNames) }

// arguments accepts from least to most arguments, and otherwise says what is wanted.
func arguments(least, most int, wanted string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			return fmt.Errorf("%s takes %s", cmd.Name(), wanted)
		}
		return nil
	}
}

// addBuiltins adds the commands that cobra would add by itself, with examples.
func addBuiltins(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		switch cmd.Name() {
		case "help":
			cmd.Example = "  weir help cp\n  weir help controllers"
		case "completion":
			cmd.Example = "  source <(weir completion bash)"
			for _, shell := range cmd.Commands() {
				shell.Example = "  " + loadCompletion[shell.Name()]
			}
		}
	}
}

var loadCompletion = map[string]string{
	"bash":       "source <(weir completion bash)",
	"zsh":        "source <(weir completion zsh)",
	"fish":       "weir completion fish | source",
	"powershell": "weir completion powershell | Out-String | Invoke-Expression",
}

// newManual is for packaging.
func newManual() *cobra.Command {
	return &cobra.Command{
		Use:     "manual DIR",
		Short:   "Write a man page for each command",
		Example: "  weir manual ~/.local/share/man/man1",
		Hidden:  true,
		Args:    arguments(1, 1, "one directory"),
		RunE: func(cmd *cobra.Command, args []string) error {
			return manual.Write(cmd.Root(), version(), controllerNames(), args[0])
		},
	}
}
