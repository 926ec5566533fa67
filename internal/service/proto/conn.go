package proto

import (
	"io"

	"github.com/weir/weir/transport"
)

// A Conn carries one request: a *[transport.Conn], or a pair of pipes. One
// goroutine reads while another writes, and any may call Abort.
type Conn interface {
	io.ReadWriteCloser
	// CloseWrite ends the outgoing stream, after what has been written.
	CloseWrite() error
	// Abort ends both streams at once, and fails the calls that wait on them.
	Abort(reason string)
}

// Evicted is the reason for aborting a silent connection that holds a file which
// another wants. A client that hears it may resume.
const Evicted = "another copy took over while this one was silent"

// StatsOf returns a snapshot of conn, which is zero if it keeps no statistics.
func StatsOf(conn Conn) transport.Stats {
	if c, ok := conn.(interface{ Stats() transport.Stats }); ok {
		return c.Stats()
	}
	return transport.Stats{}
}
