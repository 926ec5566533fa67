// Package splice joins one of weir's connections to one of the kernel's, so that
// each far end sees the other's data, half-close, slowness and failure.
package splice

import (
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"syscall"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/service/proto"
	"github.com/weir/weir/transport"
)

// Traffic is what was sent on weir's connection, and received from it.
type Traffic struct{ Sent, Received unit.Bytes }

// Join copies both ways until both have ended, and closes both connections.
// A failure resets both, so that a cut stream never looks complete.
func Join(ctx context.Context, conn proto.Conn, tcp *net.TCPConn) (Traffic, error) {
	_ = tcp.SetLinger(0) // even if the process is killed
	kernel := &kernelConn{TCPConn: tcp}
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	cut := sync.OnceFunc(func() {
		Reset(tcp)
		conn.Abort(context.Cause(ctx).Error())
	})
	defer context.AfterFunc(ctx, cut)()

	var traffic Traffic
	var directions sync.WaitGroup
	directions.Go(func() { traffic.Sent = pump(conn, kernel, fail) })
	directions.Go(func() { traffic.Received = pump(kernel, conn, fail) })
	directions.Wait()
	if ctx.Err() != nil {
		cut()
		return traffic, context.Cause(ctx)
	}
	_, _ = tcp.SetLinger(-1), tcp.Close() // the kernel delivers the rest
	if err := conn.Close(); err != nil && !hungUp(err) {
		return traffic, err
	}
	return traffic, nil
}

type halfCloser interface {
	io.Writer
	CloseWrite() error
}

// pump copies src to dst, and passes on its end. It reads no more until it has
// written, which is how a slow reader holds back the far writer.
func pump(dst halfCloser, src io.Reader, fail func(error)) (total unit.Bytes) {
	for reader := NewReader(src); ; {
		data, readErr := reader.Next()
		var err error
		if n := len(data); n > 0 {
			n, err = dst.Write(data)
			total += unit.Bytes(n)
		}
		switch {
		case hungUp(err):
			// Its last words may still be on their way in the other direction,
			// and src may not listen to them while it is kept from writing.
			go func() { _, _ = io.Copy(io.Discard, src) }() // until Join closes src
		case err != nil:
			fail(err)
		case errors.Is(readErr, io.EOF):
			_ = dst.CloseWrite() // if dst has failed, reading or closing it says so
		case readErr != nil:
			fail(readErr)
		default:
			continue
		}
		return total
	}
}

// hungUp reports whether a write failed because the reader had closed in good order.
func hungUp(err error) bool {
	return errors.Is(err, syscall.EPIPE) || errors.Is(err, transport.ErrPeerClosed)
}
