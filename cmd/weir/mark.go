package main

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn/aqm"
	"github.com/weir/weir/internal/study/mark"
	"github.com/weir/weir/metrics"
)

type markCommand struct {
	options
	rate, law string

	out   printer
	began time.Time
}

func newMark() *cobra.Command {
	var c markCommand
	cmd := &cobra.Command{
		Use:   "mark DEVICE --rate RATE",
		Short: "Run a link law on a router's egress",
		Long: `Run a link law on what DEVICE sends, until interrupted. Packets stay in the
kernel, and existing qdiscs, filters and rules are left alone. If the marker dies
or hangs, marking stops within a second and forwarding goes on.

It needs CAP_BPF and CAP_NET_ADMIN. Price marks are not those of RFC 3168, and
standard TCP with ECN starves under them: use them on a network that you control.

Laws, for --aqm NAME[:key=value,...]:` + markingLawHelp(),
		Example: `  weir mark eth1 --rate 1Gbit --metrics 9348
  weir mark wg0 --rate 200Mbit --aqm price:utilization=0.9`,
		Args: arguments(1, 1, "one device, such as eth1"),
		RunE: func(cmd *cobra.Command, args []string) error { return c.run(cmd.Context(), args[0]) },
	}
	flags := cmd.Flags()
	flags.StringVar(&c.rate, "rate", "", "the link's capacity, a `RATE` such as 1Gbit; weir does not shape to it")
	flags.StringVar(&c.law, "aqm", "price", "the link `LAW`")
	c.registerReports(cmd)
	return cmd
}

func markingLawHelp() string {
	var help strings.Builder
	for _, law := range aqm.Laws() {
		if algorithm, _ := aqm.Parse(law.Name); mark.CheckLaw(algorithm) != nil {
			continue
		}
		fmt.Fprintf(&help, "\n  %-20s %s", law.Name, law.Summary)
		for _, p := range law.Params {
			fmt.Fprintf(&help, "\n    %-18s   %s", p.Name+"="+p.Default, p.Help)
		}
	}
	return help.String()
}

func (c *markCommand) config(device string) (config mark.Config, err error) {
	config.Device = device
	if c.rate == "" {
		return config, usagef("mark needs the link's capacity, such as --rate 1Gbit")
	}
	if config.Rate, err = unit.ParseRate(c.rate); err != nil {
		return config, usagef("--rate: %w", err)
	}
	if config.Rate < unit.Kbit {
		return config, usagef("--rate must be at least 1kbit")
	}
	if config.Law, err = aqm.Parse(c.law); err != nil {
		return config, usageError{err}
	}
	if err := mark.CheckLaw(config.Law); err != nil {
		return config, usageError{err}
	}
	return config, nil
}

func (c *markCommand) run(ctx context.Context, device string) error {
	config, err := c.config(device)
	if err != nil {
		return err
	}
	return c.withMetrics(func(collector *metrics.Collector) error {
		marker, err := mark.Attach(config)
		if err != nil {
			return err
		}
		defer collector.TrackLink(printable(device), marker.Stats)()
		c.began = time.Now()
		c.logger().Info("marking", "device", device, "rate", config.Rate.String(), "law", config.Law.Name, "hook", marker.Hook())

		// Printing has a goroutine to itself, so a stalled reader cannot hold up the law.
		reports, ended := make(chan metrics.LinkStats, 1), make(chan error, 1)
		go func() {
			defer close(reports)
			ended <- cmp.Or(marker.Run(ctx, reports), marker.Close())
		}()
		for stats := range reports {
			c.print("interval", stats)
		}
		if err := <-ended; err != nil {
			return err
		}
		c.print("summary", marker.Stats())
		return c.out.err
	})
}

type markJSON struct {
	Event       string     `json:"event"`
	Elapsed     float64    `json:"elapsed_seconds"`
	Utilization float64    `json:"utilization"`
	Queue       unit.Bytes `json:"queue_bytes"`
	Price       float64    `json:"price_seconds"`
	Probability float64    `json:"marking_probability"`
	Bytes       unit.Bytes `json:"bytes"`
	Marked      int64      `json:"marked_packets"`
	Dropped     int64      `json:"dropped_packets"`
}

func (c *markCommand) print(event string, s metrics.LinkStats) {
	elapsed := time.Since(c.began)
	if event == "summary" {
		s.Utilization = float64(s.Bytes.Over(elapsed) / s.Rate)
	}
	switch {
	case c.json:
		c.out.json(markJSON{event, elapsed.Seconds(), s.Utilization, s.Queue, s.Price.Seconds(), s.Probability, s.Bytes, s.Marked, s.Dropped})
	case event == "summary":
		c.out.linef("sent %v in %.1f s: utilization %s, %d packets marked, %d dropped",
			s.Bytes, elapsed.Seconds(), percent(s.Utilization), s.Marked, s.Dropped)
	default:
		c.out.linef("%5.0f s  utilization %7s  queue %9s  price %9s  marking %7s",
			elapsed.Seconds(), percent(s.Utilization), milliseconds(s.Rate.Time(s.Queue)), milliseconds(s.Price), percent(s.Probability))
	}
}
