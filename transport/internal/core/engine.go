package core

import (
	"github.com/weir/weir/cc"
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/internal/datagram"
	"github.com/weir/weir/transport/stats"
)

// Engine is one end of a connection, as a state machine with no socket,
// goroutine or clock. A driver calls Receive with what arrives, Expire at the
// Deadline, and after either of those, or any call on the stream, Transmit until
// it has nothing more. An engine is not safe for concurrent use.
type Engine interface {
	// Receive takes packets, and may overwrite them. It reports whether any was
	// the peer's; one that is not changes nothing but a counter.
	Receive(now unit.Time, b *datagram.Batch) (authentic bool)
	// Transmit writes the next batch into buf, which must hold
	// datagram.MaxBatchBytes, and describes it in out. It returns false if there
	// is nothing to send before the next Deadline. Only data waits for the pacer.
	Transmit(now unit.Time, buf []byte, out *datagram.Batch) bool
	// Deadline returns when Expire and Transmit should next be called. It is
	// valid once Transmit has returned false.
	Deadline() unit.Time
	// Expire runs the timers that are due.
	Expire(now unit.Time)
	// OnTooBig reports that this host refused to send a packet of the given size.
	OnTooBig(now unit.Time, size int)
	// OnUnreachable reports an ICMP error. It matters only before the peer has answered.
	OnUnreachable(now unit.Time)

	// Reserve returns memory for the application to write into, which is empty
	// if it must wait. Commit must follow before any other call.
	Reserve() ([]byte, error)
	// Commit adds the first n reserved bytes to the stream. It reports whether
	// Transmit should be called before the next packet or deadline.
	Commit(n int) (transmit bool)
	// Writable reports whether a waiting writer should be woken.
	Writable() bool
	// Delivered reports whether the peer has every byte that was written.
	Delivered() bool

	// Peek returns bytes for the application to read; none, and no error, if it
	// must wait. What arrived before a failure can still be read.
	Peek() ([]byte, error)
	// Discard moves past n bytes that Peek returned. Its result is as for Commit.
	Discard(n int) (transmit bool)
	// Readable reports whether Peek has something to say.
	Readable() bool

	// CloseWrite ends the outgoing stream.
	CloseWrite()
	// Close ends the connection once the peer has the whole outgoing stream.
	// Incoming data is discarded meanwhile, so that two closing ends cannot
	// block each other.
	Close(now unit.Time)
	// Abort ends the connection at once, and tells the peer why if it can.
	Abort(now unit.Time, reason string)
	// Release frees the buffers, with any unread data, of a connection that has
	// ended. Every connection must come to it.
	Release()

	// Established reports whether the handshake ever completed.
	Established() bool
	// Err returns why the connection ended, or nil while it lasts.
	Err() error
	// Done reports whether the connection has ended and has nothing left to send.
	Done() bool
	// InTimeWait reports whether the connection has ended, and remains only to answer
	// the peer. As in Linux, that includes an orphan's FIN-WAIT-2. For the weir
	// protocol it is the closing state (RFC 9000 section 10.2.1).
	InTimeWait() bool
	// Drop cuts TIME-WAIT short, for a driver that needs the room.
	Drop()
	// Path returns where packets are sent.
	Path() datagram.Path
	// Stats returns a snapshot.
	Stats() stats.Conn

	// SetAlgorithm replaces the controller of an established connection.
	SetAlgorithm(now unit.Time, a cc.Algorithm)
	// SetRateCap bounds the sending rate of an established connection.
	SetRateCap(now unit.Time, r unit.Rate)
}
