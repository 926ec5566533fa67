package ssh

import (
	"context"
	"log/slog"
	"sync"

	"github.com/weir/weir/internal/service/proto"
	"github.com/weir/weir/transport"
)

// Config says how to reach a host. Every exported field is required.
type Config struct {
	Host    Host
	Command []string // ssh, and arguments for it
	Program string   // weir's name or path at the far end
	Ports   Ports    // of which the far end listens on one
	// Transport needs no keys.
	Transport transport.Config
	Logger    *slog.Logger
	// Remark shows a line of ssh's standard error, which may hold anything.
	Remark func(line string)

	oldSSH bool // it has rejected noRemoteCommand
}

// A Dialer makes connections to one host, and logs in as seldom as it can.
type Dialer struct {
	config Config

	mu      sync.Mutex
	session *session // the latest
	carried bool     // the transport did not get through, so session's channel is taken
}

// NewDialer returns a Dialer that has not yet run ssh.
func NewDialer(config Config) *Dialer { return &Dialer{config: config} }

// Dial returns a connection for one request.
func (d *Dialer) Dial(ctx context.Context) (proto.Conn, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.session != nil && !d.carried && d.session.alive() {
		if conn, err := d.session.dialDirect(ctx); err == nil {
			return d.session.watch(conn), nil
		}
	}
	// Only a new login tells an outage from a firewall. The old session is kept
	// until then, since it may outlast the outage.
	s, err := d.logIn(ctx)
	if err != nil {
		return nil, err
	}
	if d.session != nil && !d.carried {
		d.session.kill()
	}
	d.session = s
	if !d.carried {
		conn, err := s.dialDirect(ctx)
		if err == nil {
			return s.watch(conn), nil
		}
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		d.config.Logger.Warn("copying over the ssh channel, which is slower on long paths", "cause", err)
		d.carried = true
	}
	if err := s.channel.send(chunkOpen, nil); err != nil {
		return nil, err
	}
	return s.channel, nil
}

// logIn learns that ssh is old from its failure, since to ask first would delay
// every login.
func (d *Dialer) logIn(ctx context.Context) (*session, error) {
	s, err := startSession(ctx, d.config)
	if !d.config.oldSSH && rejectsRemoteCommand(err) {
		d.config.oldSSH = true
		return startSession(ctx, d.config)
	}
	return s, err
}

// Close tells the far end to exit. It does not wait the round trip that ssh
// takes to follow.
func (d *Dialer) Close() {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.session != nil {
		d.session.closePipes()
	}
}
