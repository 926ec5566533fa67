package splice

import (
	"errors"
	"io"
	"net"
	"syscall"
	"testing"
	"time"
)

func pair(t *testing.T) (near *kernelConn, far *net.TCPConn) {
	t.Helper()
	l, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	tcp, err := Dial(t.Context(), l.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	if far, err = l.AcceptTCP(); err != nil {
		t.Fatal(err)
	}
	_ = tcp.SetDeadline(time.Now().Add(time.Minute))
	t.Cleanup(func() { _, _ = tcp.Close(), far.Close() })
	return &kernelConn{TCPConn: tcp}, far
}

func TestAReaderHearsOfAResetThatTheWriterMetFirst(t *testing.T) {
	for name, c := range map[string]struct {
		end  func(*net.TCPConn)
		want error
	}{
		"reset":         {Reset, syscall.ECONNRESET},
		"orderly close": {func(far *net.TCPConn) { _, _ = far.CloseWrite(), far.Close() }, io.EOF},
	} {
		near, far := pair(t)
		c.end(far)
		var err error
		for err == nil {
			_, err = near.Write([]byte{0})
		}
		if _, err := near.Read(make([]byte, 1)); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

// The kernel closes the sockets of a killed process just as plainly.
func TestAConnectionThatIsNeverJoinedEndsInAReset(t *testing.T) {
	l, err := Listen(t.Context(), "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	client, err := net.Dial("tcp", l.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	accepted, err := l.Accept()
	if err != nil {
		t.Fatal(err)
	}
	_, _ = accepted.Close(), client.SetDeadline(time.Now().Add(time.Minute))
	if _, err := client.Read(make([]byte, 1)); !errors.Is(err, syscall.ECONNRESET) {
		t.Errorf("got %v, want a reset", err)
	}
}
