package main

import (
	"context"
	"sync"

	"github.com/spf13/cobra"

	"github.com/weir/weir/internal/host/process"
	"github.com/weir/weir/internal/service/client"
	"github.com/weir/weir/internal/service/location"
	"github.com/weir/weir/internal/service/tunnel"
)

type tunnelCommand struct {
	options
	forwards []string
}

func newTunnel() *cobra.Command {
	var c tunnelCommand
	cmd := &cobra.Command{
		Use:   "tunnel weir://HOST[:PORT] -L [ADDR:]PORT:HOST:PORT",
		Short: "Carry TCP programs across the path to a daemon",
		Long: `Listen on a local TCP port, and carry each connection to a daemon, which connects
to HOST:PORT. The daemon must allow that target, by --allow or for the key.

ADDR is 127.0.0.1 if left out, and * is every address. Whoever can reach the port
can use the tunnel. --cc and --limit apply to each connection, in both directions.`,
		Example: `  weir serve --allow 127.0.0.1:80 --key-file key                     # on the far host
  weir tunnel weir://far.example -L 8080:127.0.0.1:80 --key-file key
  curl -O http://127.0.0.1:8080/big.tar`,
		Args: arguments(1, 1, "one daemon, as weir://HOST[:PORT]"),
		RunE: func(cmd *cobra.Command, args []string) error { return c.run(cmd.Context(), args[0]) },
	}
	c.register(cmd)
	c.registerPeer(cmd)
	cmd.Flags().StringArrayVarP(&c.forwards, "local", "L", nil, "forward `[ADDR:]PORT:HOST:PORT`; may be repeated")
	return cmd
}

func (c *tunnelCommand) run(ctx context.Context, target string) error {
	address, err := location.ParseDaemon(target)
	if err != nil {
		return usageError{err}
	}
	if len(c.forwards) == 0 {
		return usagef("nothing to forward: give -L [ADDR:]PORT:HOST:PORT")
	}
	forwards := make([]tunnel.Forward, len(c.forwards))
	for i, text := range c.forwards {
		if forwards[i], err = tunnel.ParseForward(text); err != nil {
			return usagef("-L: %w", err)
		}
	}
	return c.withClient(address, func(to client.Client) error { return c.forward(ctx, to, forwards) })
}

// forward serves all of forwards until ctx is cancelled, or none if one cannot be opened.
func (c *tunnelCommand) forward(ctx context.Context, to client.Client, forwards []tunnel.Forward) error {
	var entrances sync.WaitGroup
	defer entrances.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	go process.ReclaimWhenQuiet(ctx)
	log := c.logger()
	for _, f := range forwards {
		entrance, err := tunnel.Open(ctx, to, f)
		if err != nil {
			return err
		}
		log.Info("forwarding", "address", entrance.Addr().String(), "target", string(f.Target))
		entrances.Go(func() { entrance.Serve(ctx, log) })
	}
	<-ctx.Done()
	return nil
}
