package simulate

import (
	"cmp"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/study/sampler"
	"github.com/weir/weir/internal/study/scenario"
	"github.com/weir/weir/transport/sim"
)

// memoryBudget is so large that the network limits a flow, and not its host. A
// light flow does not really hold its data.
const memoryBudget = 1024 * unit.GiB

func (r *run) addGroup(g int) error {
	group := r.scenario.Flows[g]
	config, err := r.flowConfig(group)
	if err != nil {
		return err
	}
	config.ClientStalls, config.ServerStalls = stalls(g, group.Stall)
	if group.Short != nil {
		r.addShort(g, config)
		return nil
	}
	for i := range group.Count {
		if start := group.StartOf(i); start < group.Stop {
			r.net.At(start, func() { r.startFlow(group, config, r.recorder.Flow(g, i)) })
		}
	}
	return nil
}

func (r *run) flowConfig(group scenario.Flow) (sim.FlowConfig, error) {
	dataDelay, ackDelay := group.Delays()
	config := sim.FlowConfig{
		LeadDelay: group.Lead, ForwardDelay: dataDelay, ReverseDelay: ackDelay,
		Upload: cmp.Or(group.Size, sim.Endless), Limit: group.Limit, MemoryBudget: memoryBudget,
		TCP: group.Engine() == scenario.TCP, Light: true, PacketSize: r.packetSize(group.Route),
	}
	config.Forward, config.Reverse = r.routes(group.Route)
	var err error
	config.Controller, err = cc.Parse(group.Controller())
	return config, err
}

// stalls gives the gth group two hosts of its own.
func stalls(g int, s scenario.Stall) (sender, receiver sim.Stalls) {
	if s.Sender {
		sender = sim.Stalls{Length: s.Length, Gap: s.Gap, Host: 2 * g}
	}
	if s.Receiver {
		receiver = sim.Stalls{Length: s.Length, Gap: s.Gap, Host: 2*g + 1}
	}
	return sender, receiver
}

// packetSize is what probing the path would find at the start.
func (r *run) packetSize(route scenario.Route) unit.Bytes {
	size := r.scenario.PacketSize
	for _, i := range route.Links {
		mtu := r.scenario.Links[i].Forward.MTU
		if route.Reverse {
			mtu = r.scenario.Links[i].Reverse.MTU
		}
		size = min(size, cmp.Or(mtu, size))
	}
	return size
}

func (r *run) startFlow(group scenario.Flow, config sim.FlowConfig, recorded *sampler.Flow) {
	config.Start = r.net.Now()
	flow := r.net.AddFlow(config)
	recorded.Begin(config.Start, func() sampler.Reading { return read(flow) })
	flow.Server.WhenOver(func() { recorded.End(r.net.Now()) })
	if group.Stop < r.scenario.Duration {
		r.net.At(group.Stop, func() {
			recorded.End(group.Stop)
			flow.Stop()
		})
	}
}

func read(flow *sim.Flow) sampler.Reading {
	s := flow.Client.Stats()
	return sampler.Reading{
		Received: flow.Server.Received(),
		Window:   s.Window, RTT: s.SmoothedRTT, Price: s.Price, Mode: s.Mode,
		Sent: s.PacketsSent, Lost: s.PacketsLost, Marked: s.PacketsMarked,
		Err: cmp.Or(flow.Client.Err(), flow.Server.Err()),
	}
}
