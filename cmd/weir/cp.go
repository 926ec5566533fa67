package main

import (
	"cmp"
	"context"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/weir/weir/internal/base/duration"
	"github.com/weir/weir/internal/service/client"
	"github.com/weir/weir/internal/service/filecopy"
	"github.com/weir/weir/internal/service/filecopy/pattern"
	"github.com/weir/weir/internal/service/proto"
)

// standardStream is standard input as a source, and standard output as a destination.
var standardStream = location{path: "-"}

// outputNames mean standard output too. Opened as files they would lose its
// position, and so the meaning of >>.
var outputNames = []string{"/dev/stdout", "/dev/fd/1", "/proc/self/fd/1"}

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
	sources, dst, err := parseCopy(args)
	if err != nil {
		return err
	}
	if err := c.checkFlags(); err != nil {
		return err
	}
	c.Tally = c.quiet || !c.json && !c.DryRun
	far := dst
	if !dst.remote() {
		far = sources[0]
	}
	return c.withFarEnd(far, c.ssh, func(peer client.Client) error {
		report := newCopyReport(c, args, dst == standardStream)
		unpriced := unpricedWarning{log: c.logger()}
		t := &client.Transfer{Patience: c.retry, OnEvent: report.event, OnChange: report.change, OnRetry: report.retry}
		t.OnStart = func() {
			if dst.remote() { // otherwise the far end's controller sets the rate
				unpriced.watch(t)
			}
			if !c.json && !c.quiet && !c.DryRun {
				report.progress.start(t, dst.remote(), peer.Transport.Limit)
			}
		}
		copied, err := c.copy(ctx, peer, sources, dst, t)
		report.progress.stop()
		unpriced.stop()
		if err != nil {
			// Ctrl-C also ends ssh, and that may be noticed first.
			return cmp.Or(awaitInterrupt(ctx), err)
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

func parseCopy(args []string) (sources []location, dst location, err error) {
	all := make([]location, len(args))
	for i, arg := range args {
		if all[i], err = parseLocation(arg); err != nil {
			return nil, dst, err
		}
	}
	sources, dst = all[:len(all)-1], all[len(all)-1]
	if !dst.remote() && slices.Contains(outputNames, dst.path) {
		dst = standardStream
	}
	switch {
	case slices.ContainsFunc(sources, func(l location) bool { return !l.sameHost(sources[0]) }):
		err = usagef("the sources must all be on one host")
	case sources[0].remote() == dst.remote():
		err = usagef("exactly one of the source and the destination must be [USER@]HOST:PATH or weir://HOST[:PORT]/PATH")
	case len(sources) > 1 && slices.Contains(all, standardStream):
		err = usagef("- goes with only one source: write ./- for a file of that name")
	}
	return sources, dst, err
}

func (c *copyCommand) copy(ctx context.Context, peer client.Client, sources []location, dst location, t *client.Transfer) (client.Copied, error) {
	paths := make([]string, len(sources))
	for i, source := range sources {
		paths[i] = source.path
	}
	if dst.remote() {
		from := filecopy.Source{CopyOptions: c.CopyOptions, Paths: paths, ConfirmEnd: func() error { return awaitInterrupt(ctx) }}
		if sources[0] == standardStream {
			from.Input = os.Stdin
		}
		return peer.Put(ctx, from, dst.path, t)
	}
	to := filecopy.Destination{CopyOptions: c.CopyOptions, Path: dst.path}
	if dst == standardStream {
		to.Output = os.Stdout
	}
	return peer.Get(ctx, paths, to, t)
}
