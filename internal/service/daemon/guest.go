package daemon

import (
	"cmp"
	"context"
	"time"

	"github.com/weir/weir/internal/service/proto"
	"github.com/weir/weir/transport"
)

// These bound what refused connections can cost. Past maxRefusals at once, the
// client is told by an abort, which does not wait to be heard.
const (
	refusalLinger = 3 * time.Second
	maxRefusals   = 256
)

var errRevoked = proto.Failf(proto.Refused, "the key has been revoked")

// A guest is a connection that counts against the limits. The daemon's lock guards it.
type guest struct {
	*exchange
	key       transport.Key
	account   *account
	permitted bool // the request has been read, and allowed
	expel     context.CancelCauseFunc
}

// host serves one accepted connection.
func (d *Daemon) host(ctx context.Context, conn *transport.Conn) {
	ctx, expel := context.WithCancelCause(ctx)
	defer expel(nil)
	g := &guest{key: conn.Key(), expel: expel}
	if err := d.enter(g, conn); err != nil {
		defer d.refusing.Add(-1)
		if d.refusing.Add(1) > maxRefusals {
			conn.Abort(err.Error())
		}
		defer time.AfterFunc(refusalLinger, func() { conn.Abort(err.Error()) }).Stop()
		g.finish(err)
		return
	}
	defer d.leave(g)
	_ = g.run(ctx, &d.perf, func() error { return d.permit(g) }) // it logs its own failure
}

// enter gives g its exchange, and a place if there is one.
func (d *Daemon) enter(g *guest, conn *transport.Conn) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	grant, known := d.config.grantOf(g.key)
	g.account = d.account(grant.Name)
	g.exchange = newExchange(cappedConn{conn, g.account}, d.config, grant)
	g.pool = d.pool
	switch most := cmp.Or(d.config.MaxConnections, defaultMaxConnections); {
	case !known: // its handshake began before a reload
		return errRevoked
	case d.drained != nil:
		return proto.Failf(proto.Refused, "%v: try again later", errShutdown)
	case len(d.guests) >= most:
		return proto.Failf(proto.Refused, "the daemon is full (max_connections is %d): try again later", most)
	case grant.MaxConnections > 0 && g.account.connections >= grant.MaxConnections:
		return proto.Failf(proto.Refused, "this key has all its connections in use (max_connections is %d): try again later", grant.MaxConnections)
	}
	d.guests[g] = struct{}{}
	g.account.connections++
	return nil
}

func (d *Daemon) leave(g *guest) {
	d.mu.Lock()
	defer d.mu.Unlock()
	delete(d.guests, g)
	g.account.connections--
	if d.drained != nil && len(d.guests) == 0 {
		close(d.drained)
	}
}

// permit judges g's request by the settings of this moment, so that no reload
// can slip between a connection and its request.
func (d *Daemon) permit(g *guest) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	g.config = d.config
	g.grant, _ = d.config.grantOf(g.key)
	g.permitted = true
	return g.review(d.config)
}

// review returns why g may not go on under config.
func (g *guest) review(config *Config) error {
	grant, known := config.grantOf(g.key)
	switch {
	case !known:
		return errRevoked
	case grant.Name != g.account.name:
		return proto.Failf(proto.Refused, "the key has been renamed: try again")
	case !g.permitted:
		return nil
	case usesFiles(g.Request) && (config.Dir != g.config.Dir || grant.Subdirectory != g.grant.Subdirectory):
		return proto.Failf(proto.Refused, "the key's directory has changed: try again")
	}
	return config.permit(grant, g.Request)
}

func (d *Daemon) account(name string) *account {
	if d.accounts[name] == nil {
		d.accounts[name] = &account{name: name}
	}
	return d.accounts[name]
}
