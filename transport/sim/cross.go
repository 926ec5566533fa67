package sim

import (
	"cmp"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/timers"
)

// CrossConfig describes cross traffic that is sent at a constant rate, and does not
// respond to congestion. It is not ECN-capable.
type CrossConfig struct {
	Route []*Link
	// Rate and PacketSize include the IP header. A zero PacketSize is 1500, and
	// others are brought within 28 to 9000.
	Rate       unit.Rate
	PacketSize unit.Bytes
	// Start and Stop are when the traffic begins and ends. If Stop is zero, it never
	// ends.
	Start, Stop time.Duration
}

// AddCross adds cross traffic.
func (n *Network) AddCross(config CrossConfig) {
	if config.Rate <= 0 {
		return
	}
	config.PacketSize = min(max(cmp.Or(config.PacketSize, 1500), overhead), maxPacket)
	config.Start = max(config.Start, n.Now())
	c := &cross{config: config, route: n.route(config.Route, 0, nil)}
	c.timer.Value = c
	c.schedule()
}

type cross struct {
	config CrossConfig
	route  *hop
	timer  timers.Timer[actor]
	sent   unit.Bytes
	packet packet // here, because a local would be allocated
}

func (c *cross) wake() {
	c.packet = packet{size: uint16(c.config.PacketSize - overhead), overhead: overhead, light: true}
	c.sent += c.config.PacketSize
	c.schedule()
	c.route.receive(&c.packet)
}

// schedule counts from the start, so that rounding does not add up.
func (c *cross) schedule() {
	at := unit.Time(c.config.Start + c.config.Rate.Time(c.sent))
	if c.config.Stop != 0 && at >= unit.Time(c.config.Stop) {
		at = unit.Never
	}
	c.route.lane.net.events.Set(&c.timer, at)
}
