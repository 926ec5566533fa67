package splice

import (
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"syscall"
	"time"
)

const connectTimeout = 10 * time.Second

// Dial opens a connection of the kernel's, for [Join] or [Reset].
func Dial(ctx context.Context, address string) (*net.TCPConn, error) {
	dialer := net.Dialer{Timeout: connectTimeout, Control: resetOnClose}
	conn, err := dialer.DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	return conn.(*net.TCPConn), nil
}

// Listen opens a listener of the kernel's, whose connections are for [Join] or [Reset].
func Listen(ctx context.Context, address string) (*net.TCPListener, error) {
	config := net.ListenConfig{Control: resetOnClose} // which its connections inherit
	config.SetMultipathTCP(false)                     // as those of MPTCP need not
	listener, err := config.Listen(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	return listener.(*net.TCPListener), nil
}

// resetOnClose keeps a connection that is never joined, because a dial is
// cancelled or the process is killed, from looking like a complete and empty stream.
func resetOnClose(_, _ string, raw syscall.RawConn) (err error) {
	controlErr := raw.Control(func(fd uintptr) {
		err = syscall.SetsockoptLinger(int(fd), syscall.SOL_SOCKET, syscall.SO_LINGER, &syscall.Linger{Onoff: 1})
	})
	return errors.Join(controlErr, err)
}

// Reset closes tcp so that its peer sees a failure.
func Reset(tcp *net.TCPConn) {
	_ = tcp.SetLinger(0) // fails only if it is closed already
	_ = tcp.Close()
}

// A kernelConn reports a reset to its reader as well as its writer. Linux tells
// only the first that asks, and gives a reader that comes second a plain end.
type kernelConn struct {
	*net.TCPConn
	writing sync.Mutex
	failure error // of a write
}

func (c *kernelConn) Write(p []byte) (int, error) {
	c.writing.Lock()
	defer c.writing.Unlock()
	n, err := c.TCPConn.Write(p)
	if err != nil && !hungUp(err) {
		c.failure = err
	}
	return n, err
}

func (c *kernelConn) Read(p []byte) (int, error) {
	n, err := c.TCPConn.Read(p)
	if !errors.Is(err, io.EOF) || c.connected() {
		return n, err
	}
	c.writing.Lock() // no write waits long on a connection that is gone
	defer c.writing.Unlock()
	if c.failure != nil {
		err = c.failure
	}
	return n, err
}

func (c *kernelConn) connected() (connected bool) {
	if raw, err := c.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { // fails only if it is closed
			_, err := syscall.Getpeername(int(fd))
			connected = err == nil
		})
	}
	return connected
}
