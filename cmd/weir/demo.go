package main

import (
	"cmp"
	"context"
	"encoding/hex"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/output/progress"
	"github.com/weir/weir/internal/service/client"
	"github.com/weir/weir/internal/service/demo"
	"github.com/weir/weir/internal/study/scenario/quick"
	"github.com/weir/weir/metrics"
)

// The path is about that across a continent, at a rate that one slow core can emulate.
var demoPath = demo.Path{Rate: 200 * unit.Mbit, RTT: 80 * time.Millisecond}

type demoCommand struct {
	options
	size        string
	keepRunning bool
	out         printer
}

func newDemo() *cobra.Command {
	var c demoCommand
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Copy a file across an emulated long path, with no set-up",
		Long: `Start a daemon, copy a file to it through real sockets and an emulated long path,
and show what happened. It needs no root and no key, and uses only loopback and a
temporary directory. It prints the address of a page that plots the flow live.

With --keep-running, several controllers compete for the path until you interrupt
them. --cc then takes a list, by default ` + defaultContest + `.`,
		Example: `  weir demo
  weir demo --cc cubic                      # compare the queue
  weir demo --keep-running --cc auto,cubic  # watch them share the path`,
		Args: arguments(0, 0, "no arguments"),
		RunE: func(cmd *cobra.Command, _ []string) error {
			if !c.keepRunning {
				return c.run(cmd.Context())
			}
			if cmd.Flags().Changed("size") {
				return usagef("--keep-running copies no file: leave out --size")
			}
			return c.compete(cmd.Context())
		},
	}
	c.register(cmd)
	cmd.Flags().StringVar(&c.size, "size", "150MB", "copy a file of this `SIZE`")
	cmd.Flags().BoolVar(&c.keepRunning, "keep-running", false, "run a flow for each controller of --cc, until interrupted")
	return cmd
}

// watched calls run while the live page is served: on a free port, unless --metrics names one.
func (c *demoCommand) watched(run func(d demo.Demo, page string) error) error {
	config, err := c.transport()
	if err != nil {
		return err
	}
	return serveMetrics(cmp.Or(c.metrics, "0"), func(collector *metrics.Collector, server *metrics.Server) error {
		if c.json {
			c.logMetrics(server)
		}
		return run(demo.Demo{Path: demoPath, Transport: config, Metrics: collector}, server.PageURL())
	})
}

func (c *demoCommand) run(ctx context.Context) error {
	size, err := unit.ParseBytes(c.size)
	if err != nil {
		return usagef("--size: %w", err)
	}
	if len(quick.SplitControllers(c.controller)) > 1 {
		return usagef("--cc: a copy has one controller; add --keep-running to have several compete")
	}
	return c.watched(func(d demo.Demo, page string) error {
		var lines progress.Poller
		d.Size = size
		d.Started = func(t *client.Transfer) {
			if !c.json {
				c.introduce(d, page)
				lines.Start(time.Second, c.reporter(t, d.Size))
			}
		}
		outcome, err := d.Run(ctx)
		lines.Stop()
		if err != nil {
			return err
		}
		c.conclude(d, outcome)
		return c.out.err
	})
}

const demoColumns = "%7s %9v %12v %9v %9s %9s %6v"

func (c *demoCommand) introduce(d demo.Demo, page string) {
	c.out.linef("Copying %v to a daemon on loopback, encrypted, with the controller %q.", d.Size, d.Transport.Controller.Name)
	c.describe(d.Path, page)
	c.out.linef(demoColumns, "seconds", "copied", "goodput", "window", "rtt", "queue", "lost")
}

func (c *demoCommand) describe(p demo.Path, page string) {
	c.out.linef("The path is emulated: %v, a round trip of %s, and a buffer of %v.", p.Rate, milliseconds(p.RTT), p.Buffer())
	c.out.linef("Watch it live at %s\n", page)
}

// reporter returns a function that prints what t has done since its last call.
func (c *demoCommand) reporter(t *client.Transfer, size unit.Bytes) func() {
	began := time.Now()
	var then time.Duration
	var before unit.Bytes
	return func() {
		now, moved, s := time.Since(began), min(size, t.Stats().BytesAcked), t.Stats()
		if moved < size {
			c.out.linef(demoColumns, fmt.Sprintf("%.0f", now.Seconds()), moved, (moved - before).Over(now-then),
				s.Window, milliseconds(s.SmoothedRTT), milliseconds(s.QueueDelay()), s.PacketsLost)
		}
		then, before = now, moved
	}
}

func (c *demoCommand) conclude(d demo.Demo, o demo.Outcome) {
	if c.json {
		c.out.json(demoJSON{
			Controller: d.Transport.Controller.Name, copiedJSON: newCopiedJSON(o.Copied), SHA256: hex.EncodeToString(o.SHA256[:]),
			Path: demoPathJSON{
				Rate: d.Path.Rate, RTT: d.Path.RTT.Seconds(), Buffer: d.Path.Buffer(),
				Delivered: o.Link.Delivered, Overflowed: o.Link.Overflowed, MaxQueue: o.Link.MaxQueue.Seconds(),
			},
		})
		return
	}
	c.out.linef("\nCopied %v in %.1f s: %v, counting the handshake, start-up and sync.", o.Size, o.Elapsed.Seconds(), o.Goodput())
	c.out.linef("The emulated link carried %d packets and dropped %d; its queue peaked at %s.",
		o.Link.Delivered, o.Link.Overflowed, milliseconds(o.Link.MaxQueue))
	c.out.linef("Verified: the copy on disk is identical to the original (SHA-256 %x...).", o.SHA256[:8])
}

type demoJSON struct {
	Controller string `json:"cc"`
	copiedJSON
	SHA256 string       `json:"sha256"`
	Path   demoPathJSON `json:"emulated_path"`
}

type demoPathJSON struct {
	Rate       unit.Rate  `json:"rate_bits_per_second"`
	RTT        float64    `json:"rtt_seconds"`
	Buffer     unit.Bytes `json:"buffer_bytes"`
	Delivered  int64      `json:"delivered_packets"`
	Overflowed int64      `json:"overflowed_packets"`
	MaxQueue   float64    `json:"max_queue_seconds"`
}
