package tcp

import (
	"cmp"
	"math"
	"time"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn"
	"github.com/weir/weir/transport/internal/core"
	"github.com/weir/weir/transport/internal/pmtu"
	"github.com/weir/weir/transport/internal/wire"
)

const (
	firstTimeout = time.Second // RFC 6298 section 2.1
	// unknownRTT stands in if a handshake measured nothing, and gives that timeout.
	unknownRTT = firstTimeout / 3
	// maxHalfOpen bounds the answers that one forged SYN can draw.
	maxHalfOpen = time.Minute
	// minMSS keeps a peer from making us send little but headers.
	minMSS = 128
)

// opening is the state of the handshake.
type opening struct {
	sent             int // SYNs
	sentAt, repeatAt unit.Time
	deadline         unit.Time
	mss              int // the most payload and options that both ends take
}

// Dial starts an active open.
func Dial(now unit.Time, config core.Config, options Options) *Conn {
	c := newConn(config, options, isn(config.Random()))
	c.opening.deadline = now.Add(c.Config.HandshakeTimeout)
	return c
}

// accept starts a passive open.
func accept(now unit.Time, config core.Config, options Options, syn *Segment, first isn) *Conn {
	c := newConn(config, options, first)
	// The client may already take the connection as open, and be in an outage.
	c.state, c.opening.deadline = synReceived, now.Add(min(c.Config.IdleTimeout, maxHalfOpen))
	c.offload.proven = syn.PartialChecksum
	c.negotiate(syn)
	return c
}

func (c *Conn) ownMSS() int { return min(c.options.MTU, pmtu.Largest) - c.Config.Overhead - bareHeader }

// negotiate takes in the peer's SYN. Any data on it is left to be sent again.
func (c *Conn) negotiate(syn *Segment) {
	c.agreed &= syn.offers()
	c.irs, c.tsRecent = isn(syn.Seq), syn.Stamp
	c.peer = peerWindow{credit: int64(syn.Window), widest: int64(syn.Window), seq: -1}
	if c.has(Scaling) {
		c.peer.scale, c.inbound.scale = syn.Scale, ownScale
	}
	assumed := leastMTU(c.Config.Path) - c.Config.Overhead - bareHeader // RFC 9293 section 3.7.1
	c.opening.mss = max(min(cmp.Or(int(syn.MSS), assumed), c.ownMSS()), minMSS)
}

// offers returns the extensions that a SYN asks for, or a SYN-ACK agrees to.
func (s *Segment) offers() (e Extensions) {
	if s.SACK {
		e |= SACK
	}
	if s.Stamped {
		e |= Timestamps
	}
	if s.Scales {
		e |= Scaling
	}
	if s.Has(ECE) && s.Has(CWR) != s.Has(ACK) { // RFC 3168 section 6.1.1
		e |= ECN
	}
	return e
}

// synPacket returns the SYN or SYN-ACK, and sets the time to repeat it.
func (c *Conn) synPacket(now unit.Time, buf []byte) []byte {
	o := &c.opening
	s := Segment{
		Seq: uint32(c.iss), Flags: SYN, Window: math.MaxUint16,
		MSS: uint16(c.ownMSS()), SACK: c.has(SACK), Scales: c.has(Scaling), Scale: ownScale,
		Stamped: c.has(Timestamps), Stamp: c.stamp(now), Echo: c.tsRecent,
	}
	switch {
	case c.state == synReceived && c.has(ECN):
		s.Ack, s.Flags = c.irs.seq(0), SYN|ACK|ECE
	case c.state == synReceived:
		s.Ack, s.Flags = c.irs.seq(0), SYN|ACK
	case c.has(ECN) && o.sent == 0: // in case the path drops such a SYN (RFC 3168 section 6.1.1.1)
		s.Flags |= ECE | CWR
	}
	c.inbound.edge = int64(s.Window)
	o.sentAt, o.repeatAt = now, now.Add(firstTimeout<<min(o.sent, 4))
	o.sent++
	return c.codec.Put(buf, &s)
}

// receiveAnswer takes a segment in SYN-SENT (RFC 9293 section 3.10.7.3).
func (c *Conn) receiveAnswer(now, arrived unit.Time, s *Segment) bool {
	switch {
	case s.Has(ACK) && s.Ack != c.iss.seq(0):
		c.ending.refuse(s)
		return false
	case s.Has(RST) && s.Has(ACK):
		c.finish(core.ErrRefused)
	case s.Has(RST) || !s.Has(SYN):
		return false
	case s.Has(ACK):
		c.negotiate(s)
		c.establish(now, arrived, s)
		c.inbound.ackAt = now
	default: // both ends are dialling (RFC 9293 section 3.5)
		c.negotiate(s)
		c.state, c.opening.repeatAt = synReceived, now
	}
	return true
}

// receiveRepeatedSYN takes, in SYN-RECEIVED, the SYN that opened the connection.
func (c *Conn) receiveRepeatedSYN(now, arrived unit.Time, s *Segment) {
	switch {
	case !s.Has(ACK):
		c.agreed &= s.offers() | ^ECN // the client may have given up on that
		c.opening.repeatAt = now
	case s.Ack == c.iss.seq(0):
		c.establish(now, arrived, s)
		c.inbound.ackAt = now
	}
}

// establish opens the connection, now that s has acknowledged our SYN.
func (c *Conn) establish(now, arrived unit.Time, s *Segment) {
	size := c.opening.mss + bareHeader
	c.size = pmtu.New(min(size, wire.BasePacket), size, c.Config.Overhead)
	c.size.Assume(now, size)
	c.Start(cc.Path{Now: now, PacketSize: unit.Bytes(size), RTT: c.handshakeRTT(arrived, s)})
	c.state, c.timers.heardAt = open, now
	c.marks.status = ecn.Declined
	if c.has(ECN) {
		c.marks.status = ecn.Capable
	}
}

// handshakeRTT times the SYN that s answers, if it is clear which that is.
func (c *Conn) handshakeRTT(arrived unit.Time, s *Segment) time.Duration {
	echoed := time.Duration(c.stamp(arrived)-s.Echo+1) * time.Millisecond
	switch {
	case c.opening.sent == 1:
		return max(arrived.Sub(c.opening.sentAt), time.Microsecond)
	case c.has(Timestamps) && s.Stamped && echoed > 0 && echoed < c.Config.HandshakeTimeout:
		return echoed
	}
	return unknownRTT
}
