package transport

import (
	"github.com/weir/weir/transport/internal/core"
)

// Errors to match with [errors.Is]. Besides these, calls return [net.ErrClosed]
// and [os.ErrDeadlineExceeded] as any [net.Conn] does.
var (
	// ErrNoAnswer means that Dial heard nothing, or that nothing listens there.
	ErrNoAnswer = core.ErrNoAnswer
	// ErrWrongKey means that the listener does not hold the key.
	ErrWrongKey = core.ErrWrongKey
	// ErrRefused means that the listener is full, or speaks another version; or,
	// for standard TCP, that the port is closed.
	ErrRefused = core.ErrRefused
	// ErrPeerDead means that one end heard nothing from the other for its
	// [Config.IdleTimeout]. If only one direction of the path fails, both ends report
	// it.
	ErrPeerDead = core.ErrPeerDead
	// ErrPeerClosed means that the peer called Close, and takes no more data.
	ErrPeerClosed = core.ErrPeerClosed
	// ErrStalled means that [Conn.Close] gave up on a peer that accepted no data for
	// [Config.IdleTimeout].
	ErrStalled = core.ErrStalled
	// ErrReset means that the peer reset a standard TCP connection.
	ErrReset = core.ErrReset
	// ErrProtocol means that one of the two ends sent an authentic packet that
	// violates the protocol.
	ErrProtocol = core.ErrProtocol
)

// AbortError means that the peer called [Conn.Abort]. It has one field:
//
//	Reason string  the text that the peer gave; escape it before showing it
type AbortError = core.AbortError
