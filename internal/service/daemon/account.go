package daemon

import (
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/service/proto"
	"github.com/weir/weir/transport"
)

// An account is what the connections of one grant share. It outlives reloads.
type account struct {
	name        string
	connections int // guarded by the daemon's lock
	in, out     proto.Limiter
}

func (a *account) setLimit(rate unit.Rate) {
	a.in.SetRate(rate)
	a.out.SetRate(rate)
}

// A cappedConn keeps to its account's rate. Reading slowly holds the client
// back through flow control, whether or not it cooperates.
type cappedConn struct {
	*transport.Conn
	account *account
}

func (c cappedConn) Read(p []byte) (int, error)  { return c.account.in.Read(c.Conn, p) }
func (c cappedConn) Write(p []byte) (int, error) { return c.account.out.Write(c.Conn, p) }
