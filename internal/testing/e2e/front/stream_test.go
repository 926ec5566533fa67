package front

import (
	"errors"
	"io"
	"net"
	"syscall"
	"testing"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/testing/testrig"
)

// flow passes the start of the stream one way.
func flow(from, to *net.TCPConn, size unit.Bytes) error {
	go func() { _, _ = testrig.Send(from, 0, size) }() // a failure shows at the reader
	return testrig.Expect(to, 0, size)
}

// finish passes a whole stream and its end one way.
func finish(from, to *net.TCPConn, size unit.Bytes) error {
	if err := flow(from, to, size); err != nil {
		return err
	}
	return errors.Join(from.CloseWrite(), testrig.ExpectEnd(to))
}

// exchange passes a whole stream each way at once.
func exchange(a, b *net.TCPConn, size unit.Bytes) error {
	back := make(chan error)
	go func() { back <- finish(b, a, size) }()
	return errors.Join(finish(a, b, size), <-back)
}

func wantReset(t *testing.T, conn net.Conn) {
	t.Helper()
	if _, err := io.Copy(io.Discard, conn); !errors.Is(err, syscall.ECONNRESET) {
		t.Errorf("got %v, want a reset", err)
	}
}
