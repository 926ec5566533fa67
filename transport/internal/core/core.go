// Package core is what weir's two engines have in common: the streams, the control
// loop, the errors that end a connection, and the interface that a driver calls.
package core

import (
	"cmp"
	"time"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn"
	"github.com/weir/weir/transport/internal/control"
	"github.com/weir/weir/transport/internal/datagram"
	"github.com/weir/weir/transport/internal/recovery"
	"github.com/weir/weir/transport/internal/stream"
	"github.com/weir/weir/transport/internal/wire"
	"github.com/weir/weir/transport/stats"
)

// Defaults that every driver shares.
const (
	// DefaultIdleTimeout outlasts a 30 s outage that starts just before a
	// keep-alive is due.
	DefaultIdleTimeout      = 60 * time.Second
	DefaultHandshakeTimeout = 8 * time.Second
	// DefaultBudget lets one connection fill 10 Gbit/s at 200 ms, with loss.
	DefaultBudget = 2 * unit.GiB
)

// forever is the longest timeout, so that adding it to a time cannot overflow.
const forever = 100 * 365 * 24 * time.Hour

// Config is what any engine needs to know of one end of a connection.
type Config struct {
	Path datagram.Path

	Algorithm cc.Algorithm
	RateCap   unit.Rate

	// Overhead is what the carrier adds to a packet on the link.
	Overhead int

	Pool   stream.Pool
	Budget *stream.Budget
	// Random must be unpredictable outside simulations.
	Random func() uint64

	// Zero gives the default for each of these.
	IdleTimeout, HandshakeTimeout time.Duration
}

// Core is the state that every engine has, and embeds.
type Core struct {
	Config Config
	Cause  error // why the connection ended

	Send    stream.Sender
	Starved bool // the last Transmit found no data that it could send
	History recovery.History
	Loop    control.Loop

	Recv   stream.Receiver
	Window stream.Window

	Counters stats.Counters

	sendClaim stream.Claim
	flushing  bool      // Close was called
	takenAt   unit.Time // when the peer last took more of the stream
}

// New returns the state of a connection that is not yet established.
func New(config Config) Core {
	config.IdleTimeout = min(cmp.Or(config.IdleTimeout, DefaultIdleTimeout), forever)
	config.HandshakeTimeout = min(cmp.Or(config.HandshakeTimeout, DefaultHandshakeTimeout), forever)
	return Core{
		Config:    config,
		Send:      stream.NewSender(config.Pool),
		Starved:   true,
		History:   recovery.NewHistory(),
		Recv:      stream.NewReceiver(config.Pool),
		Window:    stream.NewWindow(config.Budget, wire.InitialCredit),
		sendClaim: config.Budget.Claim(minUnsent),
	}
}

// Start runs the controller, once a handshake has measured the path.
func (c *Core) Start(path cc.Path) {
	c.Loop.Start(c.Config.Algorithm, path)
	c.Loop.SetRateCap(path.Now, c.Config.RateCap)
}

// Established implements Engine.
func (c *Core) Established() bool { return c.Loop.Started() }

// Err implements Engine.
func (c *Core) Err() error { return c.Cause }

// Path implements Engine.
func (c *Core) Path() datagram.Path { return c.Config.Path }

// SetAlgorithm implements Engine.
func (c *Core) SetAlgorithm(now unit.Time, a cc.Algorithm) { c.Loop.SetAlgorithm(now, a) }

// SetRateCap implements Engine.
func (c *Core) SetRateCap(now unit.Time, r unit.Rate) { c.Loop.SetRateCap(now, r) }

// CountLate takes n packets that arrived after they were declared lost. They are added
// to the event only if they were declared lost in the present episode.
func (c *Core) CountLate(event *control.AckEvent, n int, declared unit.Time) {
	c.Counters.PacketsLate += int64(n)
	if declared >= c.Loop.EpisodeBegan() {
		event.Late += n
	}
}

// Snapshot returns the connection's statistics, given the engine's verdict on ECN.
func (c *Core) Snapshot(marks ecn.Status) stats.Conn {
	s := stats.Conn{Counters: c.Counters, ECN: marks, ReceiveWindow: c.Window.Claimed()}
	s.BytesAcked, s.BytesReceived = c.Send.Acked(), unit.Bytes(c.Recv.Ordered())
	if !c.Established() {
		return s
	}
	c.Loop.Describe(&s)
	switch {
	case c.Starved && c.Send.Unsent() > 0:
		s.LimitedBy = stats.Receiver
	case c.Starved:
		s.LimitedBy = stats.Application
	}
	return s
}
