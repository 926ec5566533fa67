package tcp

import (
	"net/netip"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/internal/core"
	"github.com/weir/weir/transport/internal/datagram"
)

// ListenState is the LISTEN state: it takes the segments that belong to no connection.
type ListenState struct {
	Port uint16
	// Describe returns the settings for a new connection.
	Describe func(datagram.Path) (core.Config, Options)
	// Silent turns off the resets that answer segments of unknown connections, which
	// may be the kernel's.
	Silent bool

	cookies cookies
	codec   Codec
	segment Segment
}

// Room says whether a listener can take another connection.
type Room uint8

// From most room to least.
const (
	Free    Room = iota
	Crowded      // too many handshakes are under way, so a SYN gets a SYN cookie
	Full         // a SYN is ignored, and the client will try again
	Closed       // a SYN is refused
)

// Admit takes the one segment in b. It returns a new connection, or an answer
// that it built in buf, or neither.
func (g *ListenState) Admit(now unit.Time, b *datagram.Batch, room Room, buf []byte) (c *Conn, answer []byte) {
	s, local := &g.segment, netip.AddrPortFrom(b.Path.Local, g.Port)
	g.codec = NewCodec(local, b.Path.Remote)
	if !unicast(local) || !unicast(b.Path.Remote) || local == b.Path.Remote || !g.codec.Parse(b.Data, s) || s.Has(RST) {
		return nil, nil
	}
	opens := s.Flags&(SYN|ACK|FIN) == SYN
	switch {
	case opens && room == Free:
		config, options := g.Describe(b.Path)
		return accept(now, config, options, s, isn(config.Random())), nil
	case opens && room == Crowded:
		config, options := g.Describe(b.Path)
		cookie := g.cookies.generate(now, b.Path, s, config.Random)
		return nil, accept(now, config, options, g.cookies.decodeSYN(s.Seq, cookie, s), cookie).synPacket(now, buf)
	case s.Flags&(SYN|ACK) == ACK && g.cookies.inUse(now):
		// An ACK without a valid cookie is not reset, since it may have overtaken one that has it.
		return g.acceptCookie(now, b, room, buf), nil
	case opens && room == Closed, s.Has(ACK) && !g.Silent:
		reset := resetFor(s)
		return nil, g.codec.Put(buf, &reset)
	}
	return nil, nil
}

// acceptCookie replays the handshake that a genuine cookie stands for.
func (g *ListenState) acceptCookie(now unit.Time, b *datagram.Batch, room Room, buf []byte) *Conn {
	s := &g.segment
	seq, cookie := s.Seq-1, isn(s.Ack-1)
	if room >= Full || !g.cookies.valid(now, b.Path, seq, cookie) {
		return nil
	}
	config, options := g.Describe(b.Path)
	c := accept(now, config, options, g.cookies.decodeSYN(seq, cookie, s), cookie)
	c.synPacket(now, buf)
	c.opening.sent++ // so that it is not timed
	c.Receive(now, b)
	return c
}

func unicast(a netip.AddrPort) bool {
	return a.Port() != 0 && (a.Addr().IsGlobalUnicast() || a.Addr().IsLoopback() || a.Addr().IsLinkLocalUnicast())
}

// resetFor returns the answer to a segment that has no place here (RFC 9293 section 3.10.7.1).
func resetFor(s *Segment) Segment {
	if s.Has(ACK) {
		return Segment{Seq: s.Ack, Flags: RST}
	}
	return Segment{Ack: s.Seq + uint32(s.Len()), Flags: RST | ACK}
}
