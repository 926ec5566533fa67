package main

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/duration"
	"github.com/weir/weir/internal/host/lifecycle"
	"github.com/weir/weir/internal/service/daemon/config"
	"github.com/weir/weir/internal/service/front"
	"github.com/weir/weir/internal/service/location"
	"github.com/weir/weir/metrics"
	"github.com/weir/weir/transport"
)

type frontCommand struct {
	options
	listen, to, proxy   string
	idle, grace, memory string
	maxConnections      int
}

func newFront() *cobra.Command {
	var c frontCommand
	cmd := &cobra.Command{
		Use:   "front --listen ADDR:PORT --to ADDR:PORT",
		Short: "Serve standard TCP clients under weir's controllers",
		Long: `Accept standard TCP, and relay each connection to a server. What the server sends
reaches its clients under weir's controller, with nothing installed at their end.
It needs CAP_NET_RAW. It changes no firewall rule, and leaves nothing behind.

--cc and --limit govern what is sent to each client. What a client sends is under
its own control. The server sees connections from this host, unless it is set to
expect the header that --proxy-protocol sends.

SIGTERM lets connections finish for --grace, and then resets those that are left.`,
		Example: `  weir front --listen 443 --to 8443                      # every address, to 127.0.0.1
  weir front --listen 192.0.2.7:80 --to 127.0.0.1:80     # the server keeps its port
  weir front --listen 443 --to 8443 --proxy-protocol v2 --metrics 9349`,
		Args: arguments(0, 0, "no arguments, only --listen and --to"),
		RunE: func(cmd *cobra.Command, _ []string) error { return c.run(cmd.Context()) },
	}
	c.registerControl(cmd)
	c.registerReports(cmd)
	flags := cmd.Flags()
	flags.StringVar(&c.listen, "listen", "", "accept clients at `ADDR:PORT`; a port alone means every address")
	flags.StringVar(&c.to, "to", "", "relay to the server at `ADDR:PORT`; a port alone means 127.0.0.1")
	flags.StringVar(&c.proxy, "proxy-protocol", front.NoProxy.String(), "tell the server each client's address, in this `VERSION`: v1, v2 or off")
	flags.IntVar(&c.maxConnections, "max-connections", front.DefaultMaxConnections, "reset new clients while `N` are being served")
	flags.StringVar(&c.memory, "memory", "2GiB", "share this `SIZE` among the buffers of long paths")
	flags.StringVar(&c.idle, "idle-timeout", front.DefaultIdleTimeout.String(), "reset a connection that is dead or stuck for this `TIME`")
	flags.StringVar(&c.grace, "grace", config.DefaultGrace.String(), "let connections go on for this `TIME` after SIGTERM")
	return cmd
}

// frontSettings are the flags, checked.
type frontSettings struct {
	front.Config
	listen    string
	transport transport.Config
	grace     time.Duration
}

func (c *frontCommand) settings(ctx context.Context) (s frontSettings, err error) {
	if s.transport, err = c.transport(); err != nil {
		return s, err
	}
	if s.Proxy, err = front.ParseProxy(c.proxy); err != nil {
		return s, usagef("--proxy-protocol: %w", err)
	}
	s.MaxConnections = c.maxConnections
	if s.MaxConnections < 1 {
		return s, usagef("--max-connections must be at least 1")
	}
	if s.transport.MemoryBudget, err = unit.ParseBytes(c.memory); err != nil {
		return s, usagef("--memory: %w", err)
	}
	s.transport.MemoryBudget = max(1, s.transport.MemoryBudget) // zero would be the default
	if s.IdleTimeout, err = duration.ParseSeconds(c.idle); err != nil {
		return s, usagef("--idle-timeout: %w", err)
	}
	if s.IdleTimeout < time.Second {
		return s, usagef("--idle-timeout must be at least 1s")
	}
	if s.grace, err = duration.ParseSeconds(c.grace); err != nil {
		return s, usagef("--grace: %w", err)
	}
	s.Logger, s.transport.IdleTimeout = s.transport.Logger, s.IdleTimeout
	s.listen, s.Target, err = c.addresses(ctx)
	return s, err
}

func (c *frontCommand) addresses(ctx context.Context) (listen, to string, err error) {
	if c.listen == "" || c.to == "" {
		return "", "", usagef("front needs both addresses, such as --listen 443 --to 8443")
	}
	if listen, err = location.ParseFrontListen(c.listen); err != nil {
		return "", "", usagef("--listen: %w", err)
	}
	if to, err = location.ParseFrontTarget(c.to); err != nil {
		return "", "", usagef("--to: %w", err)
	}
	loops, err := front.Loops(ctx, listen, to)
	if loops {
		err = usagef("--to %s leads back to --listen %s: give the server another port, or listen on one address that it does not use", to, listen)
	}
	return listen, to, err
}

func (c *frontCommand) run(ctx context.Context) error {
	s, err := c.settings(ctx)
	if err != nil {
		return err
	}
	return c.withMetrics(func(collector *metrics.Collector) error {
		listener, err := transport.ListenTCP(s.listen, s.transport)
		if err != nil {
			return err
		}
		s.Metrics, s.OnMode = collector, (&unpricedWarning{log: s.Logger}).check
		f := front.New(listener, s.Config)
		lifecycle.Service{
			Log:   s.Logger,
			Serve: f.Serve,
			Drain: func() (<-chan struct{}, time.Duration) { return f.Drain(), s.grace },
			Announce: func() {
				s.Logger.Info("listening", "address", listener.Addr().String(), "target", s.Target,
					"cc", s.transport.Controller.Name, "proxy_protocol", s.Proxy.String())
			},
		}.Run(ctx)
		return nil
	})
}
