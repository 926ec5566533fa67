// Package transport carries reliable, encrypted, paced byte streams over UDP or
// raw IP, under a congestion controller of the caller's choosing.
//
// [Dial] and [Listen] work like their namesakes in package net, except that
// both ends must hold the same [Key], and that [Conn.Close] waits until the
// peer has the data: there is no kernel to deliver it after the process exits.
//
// [DialTCP] and [ListenTCP] give the same types and controllers over standard TCP,
// for peers that have no weir installed.
//
// Sockets are opened on the calling goroutine's thread, so a caller that is
// locked into a network namespace gets its sockets there.
package transport

import (
	"cmp"
	"errors"
	"log/slog"
	"time"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/internal/carrier"
	"github.com/weir/weir/transport/internal/core"
)

// DefaultPort is weir's port.
const DefaultPort = 9347

// Config holds the settings of a listener or a dialled connection. Only Keys is
// required, and standard TCP takes none.
type Config struct {
	// Keys are the keys that a listener accepts. Dial uses the first.
	Keys []Key

	// Controller is the congestion controller for the data that this end sends. The
	// default is [cc.Default].
	Controller cc.Algorithm
	// Limit caps the rate at which each connection sends, counting whole packets.
	Limit unit.Rate

	// Carrier is what the packets travel in. Both ends must use the same.
	Carrier Carrier
	// NoOffload turns off UDP segmentation and receive offload, for drivers
	// that mishandle them.
	NoOffload bool

	// IdleTimeout is how long to wait for a silent peer before giving up. The default
	// is 60 s. Keep-alives ensure that a healthy connection is never silent for more
	// than a quarter of this time.
	IdleTimeout time.Duration
	// HandshakeTimeout bounds how long Dial waits for an answer. The default is 8 s.
	HandshakeTimeout time.Duration

	// MemoryBudget bounds the memory for the buffers of all of a listener's
	// connections, or of one dialled connection. Every connection may use 256 KiB in
	// each direction that does not count against it. A buffer grows only as its path
	// needs, and takes at most half of what is left. The default is 2 GiB.
	MemoryBudget unit.Bytes

	// Tap, if not nil, sees every packet that is sent or received. It runs on the
	// socket's goroutine, so it must be quick, and must not keep the packet's data.
	Tap func(Packet)

	// Logger receives warnings. The default is [slog.Default].
	Logger *slog.Logger

	protocol     protocol   // nil for weir's own
	socketBuffer unit.Bytes // for tests to stand in for a stock kernel
	maxTimeWait  int        // for tests to reach it cheaply
}

// complete checks c and fills in its defaults.
func (c Config) complete() (Config, error) {
	if c.protocol == nil {
		c.protocol = weirProtocol{c.Carrier}
	}
	switch keyed := c.protocol.keyed(); {
	case !keyed && len(c.Keys) > 0:
		return c, errTCPKeys
	case keyed && len(c.Keys) == 0:
		return c, errors.New("no key: set Config.Keys to one from GenerateKey or ParseKey")
	case c.Limit < 0 || c.IdleTimeout < 0 || c.HandshakeTimeout < 0 || c.MemoryBudget < 0:
		return c, errors.New("a limit, timeout or budget in Config is negative: use zero for the default")
	}
	c.Controller, c.maxTimeWait = orDefault(c.Controller), cmp.Or(c.maxTimeWait, maxTimeWait)
	c.MemoryBudget = cmp.Or(c.MemoryBudget, core.DefaultBudget)
	c.Logger = cmp.Or(c.Logger, slog.Default())
	return c, nil
}

func orDefault(a cc.Algorithm) cc.Algorithm {
	if a.New == nil {
		a, _ = cc.Parse(cc.Default) // a constant, and tested
	}
	return a
}

func (c Config) socketOptions() carrier.Options {
	options := carrier.Options{Kind: c.protocol.socketKind(), NoOffload: c.NoOffload, Buffer: c.socketBuffer}
	if c.Tap != nil {
		options.Tap = c.tap
	}
	return options
}
