package front

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/weir/weir/internal/service/splice"
	"github.com/weir/weir/metrics"
)

// serve relays an admitted client, frees its place, and logs the outcome.
func (f *Front) serve(ctx context.Context, c *client) {
	start, peer := time.Now(), c.RemoteAddr().String()
	untrack := f.config.Metrics.TrackFlow(metrics.Flow{Peer: peer, Service: "front", Stats: c.Stats})
	traffic, err := f.relay(ctx, c)
	if err != nil {
		err = cmp.Or(context.Cause(ctx), err)
		c.Abort(err.Error())
	}
	untrack()
	f.leave(c)

	s := c.Stats()
	f.config.OnMode(s.Mode)
	log := f.config.Logger.With("peer", peer,
		"sent_bytes", int64(s.BytesAcked), "received_bytes", int64(traffic.Received), "resent_bytes", int64(s.BytesResent),
		"min_rtt_seconds", s.MinRTT.Round(time.Microsecond).Seconds(), "seconds", time.Since(start).Round(time.Millisecond).Seconds())
	if err != nil {
		log.Warn("failed", "error", err)
		return
	}
	log.Info("served")
}

func (f *Front) relay(ctx context.Context, c *client) (splice.Traffic, error) {
	server, err := f.connect(ctx, c)
	if err != nil {
		return splice.Traffic{}, fmt.Errorf("cannot reach the server: %w; check --to, and that the server is running", err)
	}
	return splice.Join(ctx, c, server)
}

// connect returns a connection to the server that is ready for the client's data.
func (f *Front) connect(ctx context.Context, c *client) (*net.TCPConn, error) {
	server, err := splice.Dial(ctx, f.config.Target)
	if err != nil || f.config.Proxy == NoProxy {
		return server, err
	}
	if _, err := server.Write(f.config.Proxy.header(addrPort(c.RemoteAddr()), addrPort(c.LocalAddr()))); err != nil {
		splice.Reset(server)
		return nil, err
	}
	return server, nil
}

func addrPort(a net.Addr) netip.AddrPort {
	return a.(interface{ AddrPort() netip.AddrPort }).AddrPort()
}
