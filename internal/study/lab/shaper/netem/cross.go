package netem

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/study/scenario"
)

const (
	discardPort = 9
	udpHeaders  = 20 + 8
	// tolerableLag is how far behind cross traffic may fall. It catches up in a burst.
	tolerableLag = 100 * time.Millisecond
)

// crossTraffic is a source of full UDP packets, which vanish after their last link.
type crossTraffic struct {
	scenario.Cross
	conn *net.UDPConn
	size unit.Bytes
}

func (t *topology) addCross(route int, c scenario.Cross) error {
	to := ipv4.address(receiving, route)
	links, _ := t.portsOf(c.Route)
	ports := append([]port{t.senders.port}, links...)
	if err := t.router.lead(ipv4, to, ports); err != nil {
		return err
	}
	sink := &netlink.Route{Dst: netlink.NewIPNet(to.AsSlice()), Type: unix.RTN_BLACKHOLE, Table: ports[len(ports)-1].table}
	if err := t.router.namespace.Netlink().RouteAdd(sink); err != nil {
		return fmt.Errorf("route to %v: %w", to, err)
	}
	return t.senders.namespace.Do(func() error {
		conn, err := net.DialUDP("udp4", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(to, discardPort)))
		if err == nil {
			t.cross = append(t.cross, &crossTraffic{Cross: c, conn: conn, size: t.router.mtu})
		}
		return err
	})
}

// send runs until the traffic stops or the context ends. Its error is a reason for doubt.
func (c *crossTraffic) send(ctx context.Context, origin time.Time) (doubt error) {
	payload := make([]byte, c.size-udpHeaders)
	for sent := unit.Bytes(0); c.Rate > 0 && ctx.Err() == nil; sent += c.size {
		due := c.Start + c.Rate.Time(sent)
		lag := time.Since(origin) - due
		if due >= c.Stop || lag < 0 && !sleepUntil(ctx, origin.Add(due)) {
			break
		}
		if lag > tolerableLag && doubt == nil {
			doubt = errors.New("cross traffic fell behind its rate: lower it, or " + remedy)
		}
		if _, err := c.conn.Write(payload); err != nil {
			return fmt.Errorf("cannot send cross traffic: %w", err)
		}
	}
	return doubt
}
