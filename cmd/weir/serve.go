package main

import (
	"cmp"
	"context"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/weir/weir/internal/service/daemon"
	"github.com/weir/weir/internal/service/daemon/config"
	"github.com/weir/weir/metrics"
	"github.com/weir/weir/transport"
)

type serveCommand struct {
	options
	dir, listen, file, grace string
	allow                    []string
	check                    bool
	given                    func(flag string) bool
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
			c.dir = cmp.Or(args...)
			return c.run(cmd.Context())
		},
	}
	c.register(cmd)
	c.registerPeer(cmd)
	flags := cmd.Flags()
	flags.StringVar(&c.listen, "listen", ":"+strconv.Itoa(transport.DefaultPort), "listen at `ADDR`: HOST:PORT, HOST or PORT")
	flags.StringVar(&c.file, "config", "", "read settings and named keys from a TOML `FILE`")
	flags.BoolVar(&c.check, "check", false, "check the settings, keys and directories, and exit")
	flags.StringArrayVar(&c.allow, "allow", nil, "let every key tunnel to `HOST:PORT`; may be repeated")
	flags.StringVar(&c.grace, "grace", config.DefaultGrace.String(), "let transfers go on for this `TIME` after SIGTERM")
	c.given = flags.Changed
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
	shared := c.options // a copy, since a reload must see the flags as they were given
	shared.metrics = settings.metrics
	return shared.withCarrier(func(base transport.Config, collector *metrics.Collector) error {
		settings.Transport.Tap, settings.Metrics = base.Tap, collector
		d, err := daemon.Listen(settings.Config)
		if err != nil {
			return err
		}
		s := service{daemon: d, log: settings.Logger, started: settings, current: settings}
		if c.file != "" {
			s.load = c.settings
		}
		s.run(ctx)
		return nil
	})
}

func (c *serveCommand) reportCheck(s serveSettings) error {
	var out printer
	if keys := len(s.Keys()); c.json {
		out.json(map[string]int{"keys": keys})
	} else {
		out.linef("the settings are valid; keys: %d", keys)
	}
	return out.err
}
