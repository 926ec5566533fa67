package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"github.com/weir/weir/internal/host/lifecycle"
	"github.com/weir/weir/internal/output/progress"
	"github.com/weir/weir/internal/output/summary"
	"github.com/weir/weir/internal/study/lab"
	"github.com/weir/weir/internal/study/lab/shaper"
	"github.com/weir/weir/internal/study/result"
	"github.com/weir/weir/internal/study/scenario"
	"github.com/weir/weir/internal/study/scenario/quick"
	"github.com/weir/weir/metrics"
	"github.com/weir/weir/transport"
)

type labCommand struct {
	experiment
	path     quick.Path
	shared   options // only those that registerFlags names
	options  lab.Options
	shaper   string
	programs lab.Programs
	shell    bool
}

func newLab() *cobra.Command {
	var l labCommand
	cmd := &cobra.Command{
		Use:   "lab [SCENARIO]",
		Short: "Run a scenario, or any program, on real sockets across an emulated path",
		Long: `Run a scenario on real sockets across an emulated network, in real time.
Besides weir's controllers there are the kernel's: kernel:cubic, kernel:bbr and
kernel:reno. After tcp:, as in tcp:auto, one of weir's sends standard TCP to the
kernel. In place of SCENARIO, --rate and --rtt, or --netem, describe one path,
on which each of --cc runs in turn. With --near or --shell, your programs run in
place of the flows, and find each other at $WEIR_FAR and $WEIR_NEAR.`,
		Example: `  weir lab --rate 200Mbit --rtt 100ms --loss 1% --cc auto,tcp:auto,kernel:bbr
  weir lab --netem 'delay 100ms 10ms loss gemodel 1% 25% rate 50mbit' --cc auto,bbr
  weir lab dumbbell --report dumbbell.html --metrics 9348
  weir lab --rate 100Mbit --rtt 50ms --far 'iperf3 -s' --near 'iperf3 -c $WEIR_FAR'
  weir lab --rate 100Mbit --rtt 50ms --far 'weir serve /tmp' --shell`,
		RunE: func(cmd *cobra.Command, args []string) error { return l.execute(cmd.Context(), args) },
	}
	l.register(cmd)
	registerPath(cmd, &l.path)
	l.registerFlags(cmd)
	checkExperiment := cmd.Args
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if err := l.checkFlags(cmd, args); err != nil {
			return err
		}
		if len(args) == 0 && !l.list {
			args = []string{quick.Name}
		}
		return checkExperiment(cmd, args)
	}
	return cmd
}

func registerPath(cmd *cobra.Command, p *quick.Path) {
	flags := cmd.Flags()
	flags.StringVar(&p.Rate, "rate", "", "with no scenario: the link's `RATE`, such as 100Mbit")
	flags.StringVar(&p.RTT, "rtt", "", "with no scenario: the round-trip `TIME`, such as 50ms")
	flags.StringVar(&p.Loss, "loss", "", "the `SHARE` of packets lost at random on the way out, such as 1%")
	flags.StringVar(&p.Buffer, "buffer", "", "the link's buffer `SIZE`: 500pkt, 2MB or 50ms (default one round trip)")
	flags.StringVar(&p.AQM, "aqm", "", "the link's `LAW`, such as fq_codel or price (default droptail)")
	flags.StringVar(&p.Netem, "netem", "", "the way out as a `LINE` of tc's, such as 'delay 100ms 10ms loss 1% rate 50mbit'")
	flags.StringArrayVar(&p.CC, "cc", nil, "the controllers to compare, as a `LIST` such as fast:alpha=100,tcp:auto,kernel:bbr")
	flags.StringVarP(&p.Time, "time", "t", "", fmt.Sprintf("the `TIME` that each runs for (default %v)", quick.DefaultTime))
	flags.StringVar(&p.Warmup, "warmup", "", "the `TIME` at the start that is not measured (default a third)")
	flags.StringVar(&p.Size, "size", "", "time a transfer of `SIZE`, such as 100MB, start-up included")
}

func (l *labCommand) registerFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&l.shaper, "shaper", lab.Automatic.String(), "what emulates the links: auto, netem or builtin")
	flags.StringVar(&l.shared.carrier, "carrier", transport.UDP.String(), "what weir's packets travel in: udp or raw")
	flags.BoolVar(&l.options.NoOffload, "no-offload", false, "turn off UDP segmentation and receive offload in weir's flows")
	flags.BoolVar(&l.options.TLS, "tls", false, "put TLS over TCP flows, the kernel's and weir's")
	l.shared.registerMetrics(cmd)
	flags.StringVar(&l.programs.Near, "near", "", "run a shell `COMMAND` at the sender's end, and exit with its code")
	flags.BoolVar(&l.shell, "shell", false, "run your shell at the sender's end")
	flags.StringVar(&l.programs.Far, "far", "", "meanwhile, run a shell `COMMAND` at the receiver's end")
}

func (l *labCommand) runsPrograms() bool { return l.shell || l.programs.Near != "" }

// checkFlags refuses flags that would be ignored.
func (l *labCommand) checkFlags(cmd *cobra.Command, args []string) error {
	given := func(names ...string) string {
		for _, name := range names {
			if cmd.Flags().Changed(name) {
				return "--" + name
			}
		}
		return ""
	}
	ofPath := given("rate", "rtt", "loss", "buffer", "aqm", "netem", "cc", "time", "warmup", "size")
	ofFlows := given("cc", "time", "warmup", "size", "carrier", "no-offload", "tls", "json", "csv", "report")
	switch {
	case len(args) > 1:
		return errors.New("lab takes one scenario; quote a command as one word, after --near")
	case len(args) == 1 && ofPath != "":
		return fmt.Errorf("%s is for a path with no scenario: change a scenario with --set", ofPath)
	case len(args) == 0 && !l.list && l.path.Netem == "" && (l.path.Rate == "" || l.path.RTT == ""):
		return errors.New("lab takes a scenario, or a path such as --rate 100Mbit --rtt 50ms")
	case given("cc") != "" && len(l.path.Controllers()) == 0:
		return errors.New("--cc names no controller: give a list such as auto,tcp:auto,kernel:bbr, or leave it out")
	case l.path.Size != "" && l.path.Warmup != "":
		return errors.New("--size times a whole transfer, start-up included: leave out --warmup")
	case l.shell && l.programs.Near != "":
		return errors.New("--near and --shell both run at the sender's end: choose one")
	case !l.runsPrograms() && given("far", "near") != "":
		return errors.New("nothing would run at the sender's end: give --near COMMAND, or --shell")
	case l.runsPrograms() && ofFlows != "":
		return fmt.Errorf("%s is for the lab's own flows, which --near and --shell replace: leave it out", ofFlows)
	}
	return nil
}

func (l *labCommand) execute(ctx context.Context, args []string) (err error) {
	if l.options.Shaper, err = lab.ParseShaper(l.shaper); err != nil {
		return usageError{err}
	}
	if l.options.Carrier, err = transport.ParseCarrier(l.shared.carrier); err != nil {
		return usageError{err}
	}
	if l.print && len(args) == 0 {
		_, err = os.Stdout.WriteString(l.path.Text())
		return err
	}
	if l.list || l.print {
		return l.run(ctx, args, nil)
	}
	// Before the scenario is read, since a pipe can be read only once.
	denied := lab.Permitted()
	if errors.Is(denied, lab.ErrUnprivileged) {
		return passOn(lab.Reexecute(ctx))
	}
	name, variants, err := l.load(ctx, args)
	if err := cmp.Or(err, l.checkCarrier(variants), denied); err != nil {
		return err
	}
	l.shared.json = l.json
	return l.shared.withMetrics(func(collector *metrics.Collector) error {
		l.options.Metrics, l.options.Logger = collector, l.shared.logger()
		if l.runsPrograms() {
			return l.runPrograms(ctx, variants)
		}
		return l.measure(name, variants, func([]scenario.Variant) ([]*result.Result, error) { return l.runFlows(ctx, variants) })
	})
}

func (l *labCommand) load(ctx context.Context, args []string) (name string, variants []scenario.Variant, err error) {
	if len(args) == 1 {
		variants, err = loadVariants(ctx, args[0], l.set)
		return args[0], variants, err
	}
	if l.set == nil { // which could make it more than one flow on one link
		l.text = summary.Comparison
	}
	l.options.UntilDone = l.path.Size != ""
	overrides, err := parseOverrides(l.set)
	if err != nil {
		return "", nil, err
	}
	if variants, err = l.path.Variants(overrides...); err != nil {
		return "", nil, usageError{err}
	}
	return quick.Name, variants, nil
}

// checkCarrier refuses a carrier that one of weir's flows would ignore.
func (l *labCommand) checkCarrier(variants []scenario.Variant) error {
	for _, v := range variants {
		for _, f := range v.Flows {
			if f.Engine() == scenario.TCP && l.options.Carrier != transport.UDP {
				return usagef("--carrier %v is for the weir protocol, and %s is standard TCP: leave out one of them", l.options.Carrier, f.CC)
			}
		}
	}
	return nil
}

func (l *labCommand) runFlows(ctx context.Context, variants []scenario.Variant) ([]*result.Result, error) {
	var passed atomic.Int64
	l.options.Progress = func(now time.Duration) { passed.Store(int64(now)) }
	if !l.options.UntilDone { // whose end cannot be foretold
		var status progress.Line
		total := totalDuration(variants)
		status.ShowFraction("running", func() float64 { return min(float64(passed.Load())/total, 1) })
		defer status.Stop()
	}
	results, err := lab.Sweep(ctx, variants, l.options)
	return results, labFailure(err)
}

// labFailure keeps trouble in building the lab from exiting as a failure of the
// network or of a file would.
func labFailure(err error) error {
	if err == nil || errors.Is(err, lifecycle.ErrInterrupted) {
		return err
	}
	return errors.New(err.Error())
}

func (l *labCommand) runPrograms(ctx context.Context, variants []scenario.Variant) error {
	if len(variants) > 1 {
		return usagef("programs run on one path, and this scenario sweeps %d: fix its swept keys with --set", len(variants))
	}
	l.programs.Ready = func(method string, near, far shaper.Host) {
		fmt.Fprintf(os.Stderr, "weir: %s: WEIR_NEAR=%v WEIR_FAR=%v\n", method, near.IPv4, far.IPv4)
	}
	outcome, err := lab.Exec(ctx, variants[0].Scenario, l.programs, l.options)
	for _, warning := range outcome.Warnings {
		printWarning(warning)
	}
	return passOn(outcome.ExitCode, labFailure(err))
}
