// Package tcp is the engine that speaks standard TCP (RFC 9293): see docs/tcp.md.
//
// Inside, nothing wraps: a place in either stream is a 64-bit offset from its
// first byte, and FIN takes the one after the last. Sequence numbers exist only
// on the wire.
package tcp

import (
	"net/netip"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/internal/core"
	"github.com/weir/weir/transport/internal/pmtu"
	"github.com/weir/weir/transport/internal/recovery"
	"github.com/weir/weir/transport/stats"
)

// Options are what TCP adds to a core.Config.
type Options struct {
	Local netip.AddrPort
	// MTU is that of the route to the peer.
	MTU int
	// BriefWait shortens TIME-WAIT to a few timeouts, for an end whose port is
	// not likely to be used again.
	BriefWait bool
	// Without lists extensions that are neither offered nor accepted.
	Without Extensions
}

// Extensions is a set of the things that a handshake negotiates.
type Extensions uint8

// The extensions.
const (
	SACK       Extensions = 1 << iota // RFC 2018
	Timestamps                        // RFC 7323
	Scaling                           // RFC 7323
	ECN                               // RFC 3168

	AllExtensions = SACK | Timestamps | Scaling | ECN
)

// state has fewer values than RFC 9293, because the two streams know for
// themselves whether they have ended.
type state uint8

const (
	synSent state = iota
	synReceived
	open // ESTABLISHED, and every half-closed state while the application is there

	// In these the connection has ended, and only answers the peer.
	orphaned // FIN-WAIT-2 after Close
	timeWait
	refusing // reset from here, which the peer may have missed

	done
)

// Conn is one end of a connection. It is a core.Engine.
type Conn struct {
	core.Core
	options Options
	state   state
	agreed  Extensions // or on offer, until the peer has answered

	iss, irs isn    // the initial sequence numbers: ours and the peer's
	tsRecent uint32 // the timestamp to echo: TS.Recent

	opening    opening
	peer       peerWindow
	scoreboard scoreboard
	number     uint64 // of the next segment that carries a piece of the stream
	feedback   feedback
	reno       reno
	inbound    inbound
	marks      marks
	timers     timers
	ending     ending

	size      pmtu.Search
	sizeProbe uint64 // the number of the probe in flight, or zero
	sizeHole  recovery.BlackHole

	codec   Codec
	offload offload
	in      Segment // scratch
}

// isn is a stream's initial sequence number.
type isn uint32

func (o isn) seq(offset int64) uint32 { return uint32(o) + 1 + uint32(offset) }

// offset returns the offset with the given sequence number that is closest to near.
func (o isn) offset(seq uint32, near int64) int64 { return near + int64(int32(seq-o.seq(near))) }

func newConn(config core.Config, options Options, first isn) *Conn {
	c := &Conn{
		Core: core.New(config), options: options, agreed: AllExtensions &^ options.Without,
		iss: first, number: 1, inbound: inbound{ackAt: unit.Never},
		codec: NewCodec(options.Local, config.Path.Remote),
	}
	c.feedback.conn = c
	return c
}

func (c *Conn) has(e Extensions) bool { return c.agreed&e != 0 }

// header returns the size of a data segment's header.
func (c *Conn) header() int {
	if c.has(Timestamps) {
		return bareHeader + stampsOption
	}
	return bareHeader
}

// stamp returns a timestamp. Each connection has its own offset (RFC 7323 section 7.1).
func (c *Conn) stamp(t unit.Time) uint32 {
	return uint32(c.iss) + uint32(time.Duration(t)/time.Millisecond)
}

// Done implements core.Engine.
func (c *Conn) Done() bool { return c.state == done }

// InTimeWait implements core.Engine.
func (c *Conn) InTimeWait() bool { return c.state > open && c.state < done }

// Stats implements core.Engine.
func (c *Conn) Stats() stats.Conn { return c.Snapshot(c.marks.status) }
