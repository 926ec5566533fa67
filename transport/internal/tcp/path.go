package tcp

import (
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/internal/core"
	"github.com/weir/weir/transport/internal/datagram"
	"github.com/weir/weir/transport/internal/recovery"
)

// leastMTU returns what every path of the family must carry.
func leastMTU(path datagram.Path) int {
	if path.Remote.Addr().Is4() {
		return 576
	}
	return 1280
}

// InFlight reports whether a sequence number is awaiting acknowledgement. An ICMP
// error that quotes any other is stale or forged (RFC 5927 section 4.1).
func (c *Conn) InFlight(seq uint32) bool {
	if c.state < open {
		return isn(seq) == c.iss
	}
	at := c.iss.offset(seq, c.Send.Position())
	return c.state == open && at >= c.Send.Position() && at < c.Send.Sent()
}

// OnUnreachable implements core.Engine.
func (c *Conn) OnUnreachable(unit.Time) {
	if c.state < open {
		c.finish(core.ErrUnreachable)
	}
}

// OnPathMTU takes the MTU from an ICMP "packet too big" error (RFC 1191, 8201).
func (c *Conn) OnPathMTU(now unit.Time, mtu int) {
	size := max(mtu, leastMTU(c.Config.Path)) - c.Config.Overhead
	switch {
	case c.state != open:
	case size < c.size.Current():
		c.size.Assume(now, size)
		c.recut(now, 0)
	case size < c.size.Probing():
		c.size.OnTooBig(now, c.size.Probing())
	}
}

// OnTooBig implements core.Engine.
func (c *Conn) OnTooBig(now unit.Time, size int) {
	if c.state == open && c.size.OnTooBig(now, size) {
		c.size.Reset()
		c.recut(now, 0)
	}
}

// recut follows a fall in the packet size, which leaves the segments in flight too large.
func (c *Conn) recut(now unit.Time, lostBelow int64) {
	c.rewind(now, lostBelow)
	c.sizeHole, c.marks.hole = recovery.BlackHole{}, recovery.BlackHole{} // the size explains the losses
	c.Loop.SetPacketSize(now, unit.Bytes(c.size.Current()))
}

// fallBackInSize answers a path that drops large packets and says nothing.
// Probes then find out what it does carry (RFC 4821 section 7.7).
func (c *Conn) fallBackInSize(now unit.Time) {
	c.Counters.BlackHoles++
	c.size.Reset()
	c.recut(now, c.Send.Sent())
}

func (c *Conn) escapeBlackHole(now unit.Time) {
	if c.sizeHole.Found() && c.size.Current() > c.size.Base() {
		c.fallBackInSize(now)
	}
}

func (c *Conn) endSizeProbe(now unit.Time, arrived bool) {
	size := c.size.Probing()
	c.sizeProbe = 0
	switch {
	case size == 0:
	case arrived:
		c.size.OnAcked(now, size)
		c.Loop.SetPacketSize(now, unit.Bytes(size))
	default:
		c.size.OnLost(now, size)
	}
}
