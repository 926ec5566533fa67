package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/weir/weir/internal/service/client"
	"github.com/weir/weir/internal/service/location"
	"github.com/weir/weir/internal/service/ssh"
	"github.com/weir/weir/metrics"
	"github.com/weir/weir/transport"
)

// sshOptions are the flags for a host that is reached through ssh.
type sshOptions struct{ command, program, ports string }

func (s *sshOptions) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVarP(&s.command, "ssh", "e", "ssh", "log in with `COMMAND`, which may have quoted arguments")
	flags.StringVar(&s.program, "remote-weir", "weir", "`PATH` of weir on a host reached through ssh")
	flags.StringVar(&s.ports, "ports", ssh.DefaultPorts.String(), "`RANGE` of UDP ports, of which a host reached through ssh listens on one")
}

func (s *sshOptions) config(host ssh.Host) (config ssh.Config, err error) {
	config = ssh.Config{Host: host, Program: s.program}
	if config.Command, err = ssh.SplitCommand(s.command); err != nil {
		return config, usagef("-e: %q is not a command: %w", s.command, err)
	}
	if config.Ports, err = ssh.ParsePorts(s.ports); err != nil {
		return config, usagef("--ports: %w", err)
	}
	if s.program == "" || s.program[0] == '-' {
		return config, usagef("--remote-weir: %q is not the path of a program", s.program)
	}
	return config, nil
}

// withFarEnd calls run with a client for the host of far, however that is reached.
func (o *options) withFarEnd(far location.Location, login sshOptions, run func(client.Client) error) error {
	config, err := login.config(far.Login)
	if err != nil {
		return err
	}
	if far.Address != "" {
		return o.withClient(far.Address, run)
	}
	return o.withCarrier(func(t transport.Config, collector *metrics.Collector) error {
		config.Transport, config.Logger, config.Remark = t, t.Logger, o.remark
		dialer := ssh.NewDialer(config)
		defer dialer.Close()
		return run(client.Client{Dial: dialer.Dial, Transport: t, Controller: o.controller, Metrics: collector})
	})
}

// remark passes on a line of ssh's standard error.
func (o *options) remark(line string) {
	if o.json {
		o.logger().Warn("ssh", "line", line)
	} else {
		fmt.Fprintln(os.Stderr, printable(line))
	}
}

func newFarEnd() *cobra.Command {
	return &cobra.Command{
		Use:     ssh.Subcommand,
		Short:   "Serve the cp that started this through ssh",
		Example: "  weir cp big.tar far.example:    # runs it on far.example",
		Hidden:  true,
		Args:    arguments(0, 0, "no arguments"),
		RunE:    func(cmd *cobra.Command, _ []string) error { return ssh.Serve(cmd.Context()) },
	}
}
