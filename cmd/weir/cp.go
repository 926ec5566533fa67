package main

import (
	"cmp"
	"context"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/weir/weir/internal/base/duration"
	"github.com/weir/weir/internal/host/lifecycle"
	"github.com/weir/weir/internal/service/client"
	"github.com/weir/weir/internal/service/filecopy"
	"github.com/weir/weir/internal/service/filecopy/pattern"
	"github.com/weir/weir/internal/service/location"
	"github.com/weir/weir/internal/service/proto"
)

type copyCommand struct {
	options
	proto.CopyOptions
	ssh     sshOptions
	exclude []string
	quiet   bool
	retry   time.Duration
}

func newCopy() *cobra.Command {
	var c copyCommand
	cmd := &cobra.Command{
		Use:   "cp SRC... DST",
		Short: "Copy files and directories to or from another host",
		Long: `Copy files and directories to or from another host. Either the sources or DST are
[USER@]HOST:PATH, reached through ssh, or weir://HOST[:PORT]/PATH, under a daemon's
directory. "-" is standard input or output.

As with rsync, "dir" goes inside DST, "dir/" puts its contents there, and files whose
size and time match are skipped. An interrupted copy resumes when it is run again.

Success means that the receiver has verified every file, synced it to disk and given
it its final name. An older file of that name is untouched until the new one is whole.`,
		Example: `  weir cp -r dataset far.example:/data --exclude '*.tmp'
  weir cp 'far.example:runs/*.h5' . --limit 500Mbit
  tar c src | weir cp - weir://far.example/src.tar --key-file key`,
		Args: arguments(2, 1<<30, "at least one source and one destination"),
		RunE: func(cmd *cobra.Command, args []string) error { return c.run(cmd.Context(), args) },
	}
	c.register(cmd)
	c.registerPeer(cmd)
	c.ssh.register(cmd)
	flags := cmd.Flags()
	flags.BoolVarP(&c.Recursive, "recursive", "r", false, "copy directories and all that they hold")
	flags.BoolVarP(&c.Checksum, "checksum", "c", false, "skip files by their content, not their size and time")
	flags.BoolVarP(&c.DryRun, "dry-run", "n", false, "list what would be copied or changed, and change nothing")
	flags.StringArrayVar(&c.exclude, "exclude", nil, "leave out names that match `PATTERN`, as in rsync; may be repeated")
	flags.BoolP("preserve", "p", false, "does nothing, for scp's habits: modes and times are kept anyway")
	flags.BoolVar(&c.NoPerms, "no-perms", false, "leave modes to the umask and to the files that exist")
	flags.BoolVarP(&c.quiet, "quiet", "q", false, "print only failures")
	flags.Var(duration.NewSecondsFlag(&c.retry, 5*time.Minute), "retry", "after losing the connection, try to resume for this `TIME`; 0 is never")
	return cmd
}

func (c *copyCommand) run(ctx context.Context, args []string) error {
	sources, dst, err := location.ParseCopy(args)
	if err != nil {
		return usageError{err}
	}
	if err := c.checkFlags(); err != nil {
		return err
	}
	c.Tally = c.quiet || !c.json && !c.DryRun
	far := dst
	if !dst.Remote() {
		far = sources[0]
	}
	return c.withFarEnd(far, c.ssh, func(peer client.Client) error {
		report := newCopyReport(c, args, dst == location.StandardStream)
		unpriced := unpricedWarning{log: c.logger()}
		t := &client.Transfer{Patience: c.retry, OnEvent: report.event, OnChange: report.change, OnRetry: report.retry}
		t.OnStart = func() {
			if dst.Remote() { // otherwise the far end's controller sets the rate
				unpriced.watch(t)
			}
			if !c.json && !c.quiet && !c.DryRun {
				report.progress.ShowCopy(t, dst.Remote(), peer.Transport.Limit)
			}
		}
		copied, err := c.copy(ctx, peer, sources, dst, t)
		report.progress.Stop()
		unpriced.stop()
		if err != nil {
			// Ctrl-C also ends ssh, and that may be noticed first.
			return cmp.Or(lifecycle.AwaitInterrupt(ctx), err)
		}
		return report.conclude(copied)
	})
}

func (c *copyCommand) checkFlags() error {
	for _, text := range c.exclude {
		if err := pattern.Check(text); err != nil {
			return usagef("--exclude: %w", err)
		}
		c.Exclude = append(c.Exclude, []byte(text))
	}
	return nil
}

func (c *copyCommand) copy(ctx context.Context, peer client.Client, sources []location.Location, dst location.Location, t *client.Transfer) (client.Copied, error) {
	paths := make([]string, len(sources))
	for i, source := range sources {
		paths[i] = source.Path
	}
	if dst.Remote() {
		from := filecopy.Source{CopyOptions: c.CopyOptions, Paths: paths, ConfirmEnd: func() error { return lifecycle.AwaitInterrupt(ctx) }}
		if sources[0] == location.StandardStream {
			from.Input = os.Stdin
		}
		return peer.Put(ctx, from, dst.Path, t)
	}
	to := filecopy.Destination{CopyOptions: c.CopyOptions, Path: dst.Path}
	if dst == location.StandardStream {
		to.Output = os.Stdout
	}
	return peer.Get(ctx, paths, to, t)
}
