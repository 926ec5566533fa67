// Package manual writes man pages from the same text as --help, so that the two cannot disagree.
package manual

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// Write writes a page into dir for root, and one for each of its commands and
// help topics. The text of controllers goes on the page of each command that has --cc.
func Write(root *cobra.Command, version, controllers, dir string) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	for _, cmd := range append(listedCommands(root), root) {
		page := manPage(cmd, version, controllers)
		if err := os.WriteFile(filepath.Join(dir, pageName(cmd)+".1"), []byte(page), 0o644); err != nil {
			return err
		}
	}
	return nil
}

func listedCommands(parent *cobra.Command) (listed []*cobra.Command) {
	for _, cmd := range parent.Commands() {
		if cmd.IsAvailableCommand() || cmd.IsAdditionalHelpTopicCommand() {
			listed = append(listed, cmd)
		}
	}
	return listed
}

func pageName(cmd *cobra.Command) string { return strings.ReplaceAll(cmd.CommandPath(), " ", "-") }

func manPage(cmd *cobra.Command, version, controllers string) string {
	var page roff
	fmt.Fprintf(&page, ".TH %s 1 \"\" \"weir %s\"\n", strings.ToUpper(pageName(cmd)), version)
	page.WriteString(".nh\n") // a flag or a command must not be hyphenated
	fmt.Fprintf(&page, ".SH NAME\n%s \\- %s\n", pageName(cmd), roffText(cmd.Short))
	switch {
	case cmd.HasAvailableSubCommands():
		page.section("SYNOPSIS", cmd.CommandPath()+" COMMAND")
	case cmd.IsAdditionalHelpTopicCommand():
		page.section("SYNOPSIS", cmd.Root().Name()+" help "+cmd.Name())
	default:
		page.section("SYNOPSIS", cmd.UseLine())
	}
	page.section("DESCRIPTION", cmp.Or(cmd.Long, cmd.Short+"."))
	page.commands(cmd)
	page.options(cmd.LocalFlags())
	if cmd.Flags().Lookup("cc") != nil {
		page.section("CONTROLLERS", controllers)
	}
	page.section("EXAMPLES", cmd.Example)
	if cmd.HasParent() {
		page.section("SEE ALSO", "weir(1)")
	}
	return page.String()
}

// roff builds a page in the macros of man(7).
type roff struct{ strings.Builder }

// section fills prose, and keeps indented lines, which are tables or commands, as they are.
func (r *roff) section(title, text string) {
	fmt.Fprintf(r, ".SH %s\n", title)
	for line := range strings.SplitSeq(text, "\n") {
		switch {
		case line == "":
			r.WriteString(".PP\n")
		case line[0] == ' ':
			fmt.Fprintf(r, ".nf\n%s\n.fi\n", roffText(line))
		default:
			r.WriteString(roffText(line) + "\n")
		}
	}
}

func (r *roff) item(term, meaning string) {
	fmt.Fprintf(r, ".TP\n\\fB%s\\fR\n%s\n", roffText(term), roffText(meaning))
}

func (r *roff) commands(parent *cobra.Command) {
	if parent.HasAvailableSubCommands() {
		r.WriteString(".SH COMMANDS\n")
	}
	for _, cmd := range listedCommands(parent) {
		if parent.HasParent() {
			r.item(cmd.Name(), cmd.Short)
		} else {
			r.item(cmd.Name(), cmd.Short+"; see "+pageName(cmd)+"(1)")
		}
	}
}

func (r *roff) options(flags *pflag.FlagSet) {
	if flags.HasAvailableFlags() {
		r.WriteString(".SH OPTIONS\n")
	}
	flags.VisitAll(func(flag *pflag.Flag) {
		if flag.Hidden {
			return
		}
		// A set of one gives the flag as --help has it, with its default.
		var alone pflag.FlagSet
		alone.AddFlag(flag)
		term, meaning, _ := strings.Cut(strings.TrimSpace(alone.FlagUsages()), "  ")
		r.item(term, strings.Join(strings.Fields(meaning), " "))
	})
}

// Without these, troff may print typographer's marks, which a shell does not take.
var roffEscapes = strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "`", `\(ga`, "~", `\(ti`, "^", `\(ha`)

// roffText escapes one line. The prefix keeps a leading dot from being a request.
func roffText(line string) string { return `\&` + roffEscapes.Replace(line) }
