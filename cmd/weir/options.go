package main

import (
	"cmp"
	"fmt"
	"log/slog"
	"os"

	"github.com/spf13/cobra"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/host/capture"
	"github.com/weir/weir/internal/service/client"
	"github.com/weir/weir/internal/service/keyfile"
	"github.com/weir/weir/metrics"
	"github.com/weir/weir/transport"
)

// options are the flags of every command that moves data.
type options struct {
	controller, limit, metrics, keyFile string
	carrier, pcap                       string
	noOffload, json                     bool
}

func (o *options) register(cmd *cobra.Command) {
	o.registerControl(cmd)
	cmd.Flags().BoolVar(&o.noOffload, "no-offload", false, "turn off UDP segmentation and receive offload at this end")
	o.registerReports(cmd)
}

// registerControl adds the flags that govern a sender, whatever its protocol.
func (o *options) registerControl(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&o.controller, "cc", "", "congestion controller of the end that sends, by `NAME`")
	flags.StringVar(&o.limit, "limit", "", "send no faster than `RATE`, such as 100Mbit or 12MB/s")
}

// registerReports adds the flags that logger and withMetrics obey.
func (o *options) registerReports(cmd *cobra.Command) {
	o.registerMetrics(cmd)
	cmd.Flags().BoolVar(&o.json, "json", false, "print results and logs as JSON")
}

func (o *options) registerMetrics(cmd *cobra.Command) {
	cmd.Flags().StringVar(&o.metrics, "metrics", "", "serve Prometheus metrics and a live page at `ADDR`; a port alone means loopback")
}

// registerPeer adds the flags of commands that talk to another weir.
func (o *options) registerPeer(cmd *cobra.Command) {
	cmd.Flags().StringVar(&o.carrier, "carrier", transport.UDP.String(), "what packets travel in: udp, or raw (IP protocol 253; needs CAP_NET_RAW)")
	cmd.Flags().StringVar(&o.pcap, "pcap", "", "write every packet sent or received to `FILE`, for Wireshark")
	cmd.Flags().StringVar(&o.keyFile, "key-file", "", "read the key from `FILE` instead of $"+keyfile.Variable)
}

// transport returns the configuration that the flags ask for, without keys.
func (o *options) transport() (transport.Config, error) {
	config := transport.Config{NoOffload: o.noOffload, Logger: o.logger()}
	var err error
	if config.Controller, err = cc.Parse(o.controller); err != nil {
		return config, usageError{err}
	}
	if o.limit != "" {
		if config.Limit, err = unit.ParseRate(o.limit); err != nil {
			return config, usagef("--limit: %w", err)
		}
	}
	return config, nil
}

// withPeer calls run with all that the flags of registerPeer ask for.
func (o *options) withPeer(run func(transport.Config, *metrics.Collector) error) error {
	return o.withKeys(func() ([]transport.Key, error) { return keyfile.Load(o.keyFile) }, run)
}

// withCarrier is withPeer for a caller that makes its own keys.
func (o *options) withCarrier(run func(transport.Config, *metrics.Collector) error) error {
	return o.withKeys(func() ([]transport.Key, error) { return nil, nil }, run)
}

func (o *options) withKeys(keys func() ([]transport.Key, error), run func(transport.Config, *metrics.Collector) error) (err error) {
	config, err := o.transport()
	if err != nil {
		return err
	}
	if config.Carrier, err = transport.ParseCarrier(o.carrier); err != nil {
		return usageError{err}
	}
	if config.Keys, err = keys(); err != nil {
		return err
	}
	if o.pcap != "" {
		var file *capture.File
		if file, err = capture.Create(o.pcap); err != nil {
			return err
		}
		defer func() { err = cmp.Or(err, file.Close()) }()
		config.Tap = file.Write
	}
	return o.withMetrics(func(collector *metrics.Collector) error { return run(config, collector) })
}

// logger's handlers both escape what they print, so a peer's text is safe in it.
func (o *options) logger() *slog.Logger {
	if o.json {
		return slog.New(slog.NewJSONHandler(os.Stderr, nil))
	}
	return slog.New(slog.NewTextHandler(os.Stderr, nil))
}

// withMetrics calls run while metrics are served. Without --metrics the collector is nil.
func (o *options) withMetrics(run func(*metrics.Collector) error) error {
	if o.metrics == "" {
		return run(nil)
	}
	return serveMetrics(o.metrics, func(collector *metrics.Collector, server *metrics.Server) error {
		o.logMetrics(server)
		return run(collector)
	})
}

func (o *options) logMetrics(server *metrics.Server) {
	o.logger().Info("serving metrics", "url", server.URL(), "page", server.PageURL())
}

func serveMetrics(address string, run func(*metrics.Collector, *metrics.Server) error) error {
	collector := metrics.NewCollector(metrics.DefaultMaxFlows)
	server, err := metrics.Serve(address, collector)
	if err != nil {
		return fmt.Errorf("cannot serve metrics: %w", err)
	}
	defer func() { _ = server.Close() }()
	return run(collector, server)
}

// withClient calls run with a client for the daemon at address.
func (o *options) withClient(address string, run func(client.Client) error) error {
	return o.withPeer(func(config transport.Config, collector *metrics.Collector) error {
		return run(client.Client{Address: address, Transport: config, Controller: o.controller, Metrics: collector})
	})
}
