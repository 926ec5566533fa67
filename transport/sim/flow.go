package sim

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/internal/core"
	"github.com/weir/weir/transport/internal/datagram"
	"github.com/weir/weir/transport/internal/engine"
	"github.com/weir/weir/transport/internal/handshake"
	"github.com/weir/weir/transport/internal/stream"
	"github.com/weir/weir/transport/internal/tcp"
	"github.com/weir/weir/transport/internal/wire"
)

// Endless is a size for Upload or Download that keeps a flow sending for as long as
// the simulation runs.
const Endless unit.Bytes = math.MaxInt64 / 2

// FlowConfig describes one connection and the applications at its ends.
type FlowConfig struct {
	// Forward is the route from client to server, and Reverse the route back.
	Forward, Reverse []*Link
	// ForwardDelay and ReverseDelay are added at the end of each route.
	ForwardDelay, ReverseDelay time.Duration
	// LeadDelay is added before the first link of the forward route.
	LeadDelay time.Duration

	// Start is when the client dials.
	Start time.Duration
	// The client sends Upload and the server Download. Each then ends its
	// stream, unless KeepOpen is set, and closes once both streams have ended.
	Upload, Download unit.Bytes
	KeepOpen         bool

	// These apply to both ends, as in transport.Config.
	Controller   cc.Algorithm
	Limit        unit.Rate
	MemoryBudget unit.Bytes

	// ClockDrift is how much faster the server's clock runs: 1e-4 is 100 ppm.
	ClockDrift float64
	// ClientStalls and ServerStalls are those of each end's host.
	ClientStalls, ServerStalls Stalls

	// TCP runs the engine for standard TCP at both ends, in place of the weir
	// protocol. Its handshake is simulated in full, even if Light is set.
	TCP bool

	// Light leaves out payload and cryptography, to simulate faster. The handshake is
	// then modelled as one round trip of delay, and a corrupted packet as a lost one.
	Light bool
	// PacketSize fixes the size of full packets on a link, in place of probing,
	// from 576 to 9000 bytes; only a Light or TCP flow may go below 1228.
	PacketSize unit.Bytes

	keyLifetime uint64
	tcpWithout  tcp.Extensions // at the server
}

// Flow is one connection.
type Flow struct {
	Client, Server *End

	net         *Network
	config      FlowConfig
	id          wire.ConnID
	credentials *handshake.Credentials
	bindings    []netip.AddrPort // the client's addresses; the last is current
}

// AddFlow adds a connection. A bad configuration shows as an error at its client.
func (n *Network) AddFlow(config FlowConfig) *Flow {
	f := &Flow{net: n, config: config, id: wire.ConnID(n.random.Uint64())}
	f.bindings = append(f.bindings, netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, 1}), 1))
	f.Client = f.newEnd(handshake.Client, config.Upload, config.ClientStalls)
	f.Server = f.newEnd(handshake.Server, config.Download, config.ServerStalls)
	f.Client.route = n.route(config.Forward, config.ForwardDelay, f.Server)
	if config.LeadDelay > 0 {
		f.Client.route = n.route(nil, config.LeadDelay, f.Client.route)
	}
	f.Server.route = n.route(config.Reverse, config.ReverseDelay, f.Client)
	if err := f.prepare(); err != nil {
		f.Client.err = err
		return f
	}
	if config.Light && !config.TCP {
		n.At(config.Start+f.propagation(), func() { f.Server.open(); f.Client.open() })
	} else {
		n.At(config.Start, f.Client.open)
	}
	return f
}

func (f *Flow) prepare() (err error) {
	c := &f.config
	least := unit.Bytes(wire.BasePacket + overhead)
	if c.Light || c.TCP {
		least = 576
	}
	if c.PacketSize != 0 && (c.PacketSize < least || c.PacketSize > maxPacket) {
		return fmt.Errorf("PacketSize is %d, but must be from %d to %d", c.PacketSize, least, maxPacket)
	}
	for _, s := range []Stalls{c.ClientStalls, c.ServerStalls} {
		if s.Length < 0 || s.Length > 0 && s.Gap <= 0 {
			return fmt.Errorf("stalls have a Length of %v and a Gap of %v, but both must be positive", s.Length, s.Gap)
		}
	}
	if c.Controller.New == nil {
		c.Controller, err = cc.Parse(cc.Default)
	}
	if !c.Light && !c.TCP && err == nil {
		f.credentials, err = handshake.NewCredentials([32]byte{})
	}
	return err
}

// propagation returns the round trip of a packet of no size.
func (f *Flow) propagation() time.Duration {
	rtt := f.config.LeadDelay + f.config.ForwardDelay + f.config.ReverseDelay
	for _, l := range slices.Concat(f.config.Forward, f.config.Reverse) {
		rtt += l.model.Config.Delay
	}
	return max(rtt, time.Microsecond)
}

// overhead returns the headers below a packet, which links are charged for.
func (f *Flow) overhead() uint8 {
	if f.config.TCP {
		return ipv4Header
	}
	return overhead
}

func (f *Flow) coreConfig(path datagram.Path) core.Config {
	c := &f.config
	config := core.Config{
		Path: path, Algorithm: c.Controller, RateCap: c.Limit, Overhead: int(f.overhead()),
		Pool: &f.net.real, Budget: stream.NewBudget(cmp.Or(c.MemoryBudget, core.DefaultBudget)),
		Random: f.net.random.Uint64,
	}
	if c.Light {
		config.Pool = &f.net.hollow
	}
	return config
}

func (f *Flow) newEngine(now unit.Time, role handshake.Role) (core.Engine, error) {
	c := &f.config
	if c.TCP {
		return f.dialTCP(now), nil
	}
	return engine.New(now, f.coreConfig(datagram.Path{Remote: f.bindings[0]}), engine.Options{
		Role: role, ID: f.id, Credentials: f.credentials, AssumedRTT: f.propagation(),
		FixedPacket: int(max(0, c.PacketSize-overhead)), KeyLifetime: c.keyLifetime,
	})
}

// rebind gives the client a new port, as a NAT may. Packets to the old one vanish.
// A TCP flow cannot move, and is left as it is.
func (f *Flow) rebind() {
	old := f.bindings[len(f.bindings)-1]
	f.move(netip.AddrPortFrom(old.Addr(), old.Port()+1))
}

// roam is like rebind, but gives the client a new IP address.
func (f *Flow) roam() {
	old := f.bindings[len(f.bindings)-1]
	f.move(netip.AddrPortFrom(old.Addr().Next(), old.Port()))
}

func (f *Flow) move(to netip.AddrPort) {
	if !f.config.TCP {
		f.bindings = append(f.bindings, to)
	}
}

// Stop aborts both ends, dropping whatever they have not sent.
func (f *Flow) Stop() {
	f.Client.abort()
	f.Server.abort()
}

// Done reports whether the connection has ended at both ends.
func (f *Flow) Done() bool { return f.Client.done() && (f.Server.conn == nil || f.Server.done()) }

// Err returns the errors of both ends, or nil.
func (f *Flow) Err() error { return errors.Join(f.Client.err, f.Server.err) }
