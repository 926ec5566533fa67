package main

import (
	"cmp"
	"context"
	"io/fs"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/weir/weir/internal/service/daemon/config"
	"github.com/weir/weir/internal/service/daemon/serve"
	"github.com/weir/weir/internal/service/keyfile"
	"github.com/weir/weir/metrics"
	"github.com/weir/weir/transport"
)

type serveCommand struct {
	options
	flags config.Flags
	check bool
}

func newServe() *cobra.Command {
	var c serveCommand
	cmd := &cobra.Command{
		Use:   "serve [DIR]",
		Short: "Run a daemon for cp, perf and tunnel",
		Long: `Run a daemon. Clients that hold one of its keys can measure the path, read and
write files under DIR, and tunnel to the targets of --allow. Without DIR it serves
no files. A --config file can give each key its own rights; flags override it.

--cc is the controller for what the daemon sends, unless a client names another.
--limit caps each connection that it sends on; a client can only lower that.

SIGTERM lets transfers finish for --grace. With --config, SIGHUP reloads the file.`,
		Example: `  weir serve /srv/data --key-file key
  weir serve --allow 127.0.0.1:873 --key-file key                     # for weir tunnel
  weir serve --listen 192.0.2.7:9400 --metrics 9348 --key-file key    # perf only
  weir serve --config /etc/weir/weir.toml --check`,
		Args: arguments(0, 1, "at most one directory"),
		RunE: func(cmd *cobra.Command, args []string) error {
			c.flags.Dir = cmp.Or(args...)
			return c.run(cmd.Context())
		},
	}
	c.register(cmd)
	c.registerPeer(cmd)
	flags := cmd.Flags()
	flags.StringVar(&c.flags.Listen, "listen", ":"+strconv.Itoa(transport.DefaultPort), "listen at `ADDR`: HOST:PORT, HOST or PORT")
	flags.StringVar(&c.flags.File, "config", "", "read settings and named keys from a TOML `FILE`")
	flags.BoolVar(&c.check, "check", false, "check the settings, keys and directories, and exit")
	flags.StringArrayVar(&c.flags.Allow, "allow", nil, "let every key tunnel to `HOST:PORT`; may be repeated")
	flags.StringVar(&c.flags.Grace, "grace", config.DefaultGrace.String(), "let transfers go on for this `TIME` after SIGTERM")
	c.flags.Given = flags.Changed
	return cmd
}

func (c *serveCommand) run(ctx context.Context) error {
	settings, err := c.settings()
	if err != nil {
		return err
	}
	if c.check {
		return c.reportCheck(settings)
	}
	var reload func() (config.Settings, error)
	if c.flags.File != "" {
		reload = c.settings
	}
	shared := c.options // a copy, since a reload must see the flags as they were given
	shared.metrics = settings.MetricsAddress
	return shared.withCarrier(func(base transport.Config, collector *metrics.Collector) error {
		settings.Transport.Tap, settings.Metrics = base.Tap, collector
		return serve.Run(ctx, settings, reload)
	})
}

// settings reads and checks all that the daemon needs, and opens no socket.
func (c *serveCommand) settings() (s config.Settings, err error) {
	flags := c.flags
	flags.KeyFile, flags.Metrics, flags.Carrier = c.keyFile, c.metrics, c.carrier
	if flags.Transport, err = c.transport(); err != nil {
		return s, err
	}
	s, err = flags.Resolve()
	switch {
	case is[keyfile.Error](err), is[*fs.PathError](err):
		return s, err
	case err != nil:
		return s, usageError{err}
	}
	return s, s.Check()
}

func (c *serveCommand) reportCheck(s config.Settings) error {
	var out printer
	if keys := len(s.Keys()); c.json {
		out.json(map[string]int{"keys": keys})
	} else {
		out.linef("the settings are valid; keys: %d", keys)
	}
	return out.err
}
