package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/weir/weir/bench/internal/contender"
	"github.com/weir/weir/bench/internal/flow"
	"github.com/weir/weir/bench/internal/probe"
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/duration"
	"github.com/weir/weir/internal/link"
	"github.com/weir/weir/internal/output/table"
	"github.com/weir/weir/internal/study/lab/shaper"
	"github.com/weir/weir/internal/study/lab/shaper/builtin"
	"github.com/weir/weir/internal/study/scenario"
	"github.com/weir/weir/transport"
)

// shaperBench measures, from outside, how true the built-in shaper is under load.
type shaperBench struct {
	rate                  unit.Rate
	rtt, warmup, duration time.Duration
}

// A load is a contender, and the size of the IP and transport headers on its packets.
type load struct {
	contender string
	headers   unit.Bytes
}

var loads = []load{{"tcp-tls", 20 + 32}, {"weir", 20 + 8}}

// The probe has a link of its own, so it meets the shaper's delay but no queue.
const loadGroup, probeGroup = 0, 1

// fidelity is what the shaper did under one load.
type fidelity struct {
	arrived     unit.Rate // at the receiver's device
	utilization float64   // by the link's own meter
	rtts        []time.Duration
	doubts      []string
}

func shaperCommand() *cobra.Command {
	var b shaperBench
	var rate string
	cmd := &cobra.Command{
		Use:   "shaper",
		Short: "The lab's built-in shaper under load: rate error and added delay",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if b.rate, err = unit.ParseRate(rate); err != nil {
				return fmt.Errorf("--rate: %w", err)
			}
			return b.run(cmd.OutOrStdout())
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&rate, "rate", "1Gbit", "the link's rate")
	flags.Var(duration.NewFlag(&b.rtt, 100*time.Millisecond), "rtt", "the round trip")
	flags.Var(duration.NewSecondsFlag(&b.warmup, 5*time.Second), "warmup", "how long a flow runs before it is measured")
	flags.Var(duration.NewSecondsFlag(&b.duration, 10*time.Second), "duration", "how long it is measured")
	return cmd
}

func (b *shaperBench) run(out io.Writer) error {
	if b.rate <= 0 || b.rtt <= 0 || b.duration <= b.rtt || b.warmup < 0 {
		return errors.New("nothing to measure: give a positive rate and round trip, and a duration longer than that")
	}
	fmt.Fprintf(out, "The built-in shaper at %v and %v: %v after a warm-up of %v\n%s\n\n", b.rate, b.rtt, b.duration, b.warmup, machine())
	t := table.New([]string{"load"}, "arrived", "rate error", "link busy", "added to RTT: least", "median", "95%", "99%", "doubts")
	for _, l := range loads {
		f, err := b.measure(l)
		if err != nil {
			return fmt.Errorf("%s: %w", l.contender, err)
		}
		slices.Sort(f.rtts)
		added := func(percent int) string {
			return (f.rtts[len(f.rtts)*percent/100] - b.rtt).Round(time.Microsecond).String()
		}
		if f.doubts == nil {
			f.doubts = []string{"none"}
		}
		t.Add(l.contender, f.arrived.String(), fmt.Sprintf("%+.2f%%", 100*float64(f.arrived/b.rate-1)),
			fmt.Sprintf("%.2f%%", 100*f.utilization), added(0), added(50), added(95), added(99), strings.Join(f.doubts, "; "))
	}
	return t.Write(out)
}

func (b *shaperBench) scenario() *scenario.Scenario {
	return &scenario.Scenario{
		Seed: 1, PacketSize: contender.MTU,
		Links: []scenario.Link{loadGroup: {Forward: link.Config{Rate: b.rate, Buffer: b.rate.In(b.rtt)}}, probeGroup: {}},
		Flows: []scenario.Flow{
			loadGroup:  {Route: scenario.Route{Links: []int{loadGroup}}, RTT: b.rtt},
			probeGroup: {Route: scenario.Route{Links: []int{probeGroup}}, RTT: b.rtt},
		},
	}
}

func (b *shaperBench) measure(l load) (fidelity, error) {
	network, err := builtin.Start(b.scenario())
	if err != nil {
		return fidelity{}, err
	}
	defer network.Close()
	from, to := network.Hosts(loadGroup)
	if err := errors.Join(from.Namespace.Do(widenTCP), to.Namespace.Do(widenTCP)); err != nil {
		return fidelity{}, err
	}
	network.Begin()

	// The flow's own warm-up begins later than ours, so it outlasts the measurement.
	ctx, cancel := context.WithCancelCause(context.Background())
	go func() {
		path := &flow.Path{Sender: from.Namespace, Receiver: to.Namespace, Address: netip.AddrPortFrom(to.IPv4, transport.DefaultPort)}
		_, err := flow.Flow{Contender: l.contender, Warmup: b.warmup, Duration: b.duration + time.Second}.Measure(path)
		cancel(err)
	}()
	select {
	case <-ctx.Done():
		return fidelity{}, context.Cause(ctx)
	case <-time.After(b.warmup):
	}
	f, err := b.observe(network, l)
	<-ctx.Done()
	if !errors.Is(context.Cause(ctx), context.Canceled) {
		return f, context.Cause(ctx)
	}
	return f, err
}

func (b *shaperBench) observe(network shaper.Network, l load) (f fidelity, err error) {
	from, to := network.Hosts(probeGroup)
	gauge := network.Gauges()[loadGroup].Forward
	meter := gauge()
	before, err := probe.Received(to.Namespace)
	if err != nil {
		return f, err
	}
	if f.rtts, err = probe.Ping(from.Namespace, to.IPv4, b.duration); err != nil {
		return f, err
	}
	after, err := probe.Received(to.Namespace)
	f.utilization, f.doubts = gauge().Since(meter).Utilization, network.Doubts()

	// The device counts the headers of a batch once. On the link, each packet had them.
	pings := unit.Bytes(len(f.rtts))
	payload := after.Bytes - before.Bytes - pings*probe.PingSize - (unit.Bytes(after.Frames-before.Frames)-pings)*l.headers
	f.arrived = (payload * contender.MTU / (contender.MTU - l.headers)).Over(after.At.Sub(before.At))
	return f, err
}

// widenTCP lets the namespace's TCP fill a long, fast path: by default it may
// have 4 MB in flight.
func widenTCP() error {
	limits := []byte("4096 131072 268435456")
	return errors.Join(os.WriteFile("/proc/sys/net/ipv4/tcp_wmem", limits, 0), os.WriteFile("/proc/sys/net/ipv4/tcp_rmem", limits, 0))
}
