package transport

import (
	"net/netip"
	"time"

	"github.com/weir/weir/ecn"
	"github.com/weir/weir/internal/base/sys/poll"
	"github.com/weir/weir/transport/internal/datagram"
)

// Packet is one packet as [Config.Tap] sees it.
type Packet struct {
	Time                time.Time
	Carrier             Carrier
	Source, Destination netip.AddrPort
	ECN                 ecn.Codepoint
	// Data is what the carrier carried, still encrypted. For standard TCP it is the
	// segment, and Carrier is RawIP.
	Data []byte
}

func (c Config) tap(b *datagram.Batch, local netip.AddrPort, sent bool) {
	if b.Path.Local.IsValid() {
		local = netip.AddrPortFrom(b.Path.Local, local.Port())
	}
	p := Packet{Time: time.Now(), Carrier: c.Carrier, Source: local, Destination: b.Path.Remote, ECN: b.ECN}
	if !sent {
		p.Source, p.Destination = p.Destination, p.Source
		p.Time = p.Time.Add(b.Arrived.Sub(poll.At(p.Time)))
	}
	for rest := b.Data; len(rest) > 0; {
		p.Data, rest = b.Cut(rest)
		c.Tap(p)
	}
}
