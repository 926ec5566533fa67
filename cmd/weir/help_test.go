package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/internal/output/manual"
	"github.com/weir/weir/internal/testing/testenv"
)

func TestEveryHelpEndsWithExamples(t *testing.T) {
	var check func(cmd *cobra.Command)
	check = func(cmd *cobra.Command) {
		var help strings.Builder
		cmd.SetOut(&help)
		if err := cmd.Help(); err != nil {
			t.Fatal(err)
		}
		_, examples, _ := strings.Cut(help.String(), "\nExamples:\n")
		if !strings.Contains(examples, "weir ") || examples != cmd.Example+"\n" {
			t.Errorf("the help of %q does not end with examples:\n%s", cmd.CommandPath(), &help)
		}
		for _, child := range cmd.Commands() {
			check(child)
		}
	}
	check(newRoot())
}

func TestCommandsNameTheControllersAndTheTopicDescribesThem(t *testing.T) {
	root := newRoot()
	for _, cmd := range append(root.Commands(), root) {
		var out strings.Builder
		cmd.SetOut(&out)
		if err := cmd.Help(); err != nil {
			t.Fatal(err)
		}
		help := out.String()
		if strings.Contains(help, controllerNames()) != (cmd.Flags().Lookup("cc") != nil) {
			t.Errorf("%s: the controllers should be named if and only if --cc applies", cmd.Name())
		}
		for _, law := range cc.Laws() {
			if strings.Contains(help, law.Summary) != (cmd.Name() == "controllers") {
				t.Errorf("%s: %s should be described in the topic, and only there", cmd.Name(), law.Name)
			}
		}
	}
}

func TestManPagesShowFlagsAndExamples(t *testing.T) {
	man, root, dir := testenv.NeedProgram(t, "man"), newRoot(), t.TempDir()
	if err := manual.Write(root, version(), controllerNames(), dir); err != nil {
		t.Fatal(err)
	}
	for _, cmd := range append(root.Commands(), root) {
		if cmd.Hidden || cmd.Name() == "help" {
			continue
		}
		name := strings.ReplaceAll(cmd.CommandPath(), " ", "-")
		show := exec.Command(man, "--warnings", "--local-file", filepath.Join(dir, name+".1"))
		var warnings strings.Builder
		show.Env, show.Stderr = append(os.Environ(), "MANWIDTH=400", "LC_ALL=C.UTF-8"), &warnings
		page, err := show.Output()
		if err != nil || warnings.Len() > 0 {
			t.Errorf("%s: %v: %s", name, err, &warnings)
		}
		shown := strings.Join(strings.Fields(string(page)), " ")
		for line := range strings.Lines(cmd.LocalFlags().FlagUsages() + cmd.Long + "\n" + cmd.Example) {
			if want := strings.Join(strings.Fields(line), " "); !strings.Contains(shown, want) {
				t.Errorf("%s lacks %q", name, want)
			}
		}
	}
}
