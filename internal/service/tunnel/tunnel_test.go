package tunnel_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"log/slog"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/service/client"
	"github.com/weir/weir/internal/service/daemon"
	"github.com/weir/weir/internal/service/tunnel"
	"github.com/weir/weir/internal/testing/testenv"
	"github.com/weir/weir/transport"
)

// A rig is a tunnel on loopback, with a target for the test to serve.
type rig struct {
	entrance string
	target   *net.TCPListener
	daemon   *daemon.Daemon
	config   daemon.Config
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newRig(t *testing.T) rig {
	t.Helper()
	target, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	check(t, err)
	quiet := slog.New(slog.DiscardHandler)
	settings := transport.Config{Keys: []transport.Key{transport.GenerateKey()}, Logger: quiet, MemoryBudget: 8 * unit.MiB}
	forward := tunnel.Forward{Listen: "127.0.0.1:0", Target: tunnel.Target(target.Addr().String())}
	config := daemon.Config{Address: "127.0.0.1:0", Transport: settings, Allow: []tunnel.Target{forward.Target}}
	d, err := daemon.Listen(config)
	check(t, err)

	ctx, stop := context.WithCancel(context.Background())
	var running sync.WaitGroup
	t.Cleanup(func() { stop(); running.Wait(); _ = target.Close() })
	running.Go(func() { d.Serve(ctx) })
	entrance, err := tunnel.Open(ctx, client.Client{Address: d.Addr().String(), Transport: settings}, forward)
	check(t, err)
	running.Go(func() { entrance.Serve(ctx, quiet) })
	return rig{entrance: entrance.Addr().String(), target: target, daemon: d, config: config}
}

// connect returns the two ends of a new connection.
func (r rig) connect(t *testing.T) (near, far *net.TCPConn) {
	t.Helper()
	deadline := time.Now().Add(2 * time.Minute)
	dialled, err := net.Dial("tcp", r.entrance)
	check(t, errors.Join(err, r.target.SetDeadline(deadline)))
	near = dialled.(*net.TCPConn)
	far, err = r.target.AcceptTCP()
	check(t, err)
	check(t, errors.Join(near.SetDeadline(deadline), far.SetDeadline(deadline)))
	t.Cleanup(func() { _, _ = near.Close(), far.Close() })
	return near, far
}

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

// pass sends data and a half-close one way.
func pass(t *testing.T, from, to *net.TCPConn, data []byte) {
	t.Helper()
	go func() { _, _ = from.Write(data); _ = from.CloseWrite() }()
	if got, err := io.ReadAll(to); err != nil || !bytes.Equal(got, data) {
		t.Fatalf("got %d of %d bytes, %v", len(got), len(data), err)
	}
}

func wantReset(t *testing.T, conn net.Conn) {
	t.Helper()
	if _, err := io.ReadAll(conn); !errors.Is(err, syscall.ECONNRESET) {
		t.Errorf("got %v, want a reset", err)
	}
}

func TestEitherEndMayCloseItsHalfFirst(t *testing.T) {
	r, data := newRig(t), noise(2<<20)
	near, far := r.connect(t)
	pass(t, near, far, data)
	pass(t, far, near, data)
	near, far = r.connect(t)
	pass(t, far, near, nil)
	pass(t, near, far, data)
}

func TestAStalledReaderHoldsBackOnlyItsOwnWriter(t *testing.T) {
	r, chunk := newRig(t), noise(1<<20)
	near, far := r.connect(t)
	written := 0
	for stalled := false; !stalled; {
		check(t, far.SetWriteDeadline(time.Now().Add(300*time.Millisecond)))
		n, _ := far.Write(chunk)
		written, stalled = written+n, n == 0
		if written > 100<<20 {
			t.Fatalf("%d bytes were taken, and none read", written)
		}
	}
	otherNear, otherFar := r.connect(t)
	pass(t, otherFar, otherNear, chunk)

	check(t, far.Close())
	if n, err := io.Copy(io.Discard, near); err != nil || n != int64(written) {
		t.Errorf("got %d of %d bytes, %v", n, written, err)
	}
}

func TestFailuresAreResets(t *testing.T) {
	r := newRig(t)
	near, far := r.connect(t)
	_, err := far.Write([]byte{1})
	check(t, err)
	_, err = near.Read(make([]byte, 1))
	check(t, errors.Join(err, far.SetLinger(0), far.Close()))
	wantReset(t, near)

	near, far = r.connect(t)
	r.config.Allow = nil
	check(t, r.daemon.Reload(r.config))
	wantReset(t, near)
	wantReset(t, far)
}

func TestAnAbsentTargetIsAReset(t *testing.T) {
	r := newRig(t)
	r.connect(t) // which keeps the port from being given to another listener
	check(t, r.target.Close())
	near, err := net.Dial("tcp", r.entrance)
	if errors.Is(err, syscall.ECONNRESET) {
		return
	}
	check(t, err)
	defer near.Close()
	wantReset(t, near)
}

func TestAReaderThatLeavesStopsTheWriter(t *testing.T) {
	near, far := newRig(t).connect(t)
	check(t, near.Close())
	var err error
	for chunk := noise(64 << 10); err == nil; {
		_, err = far.Write(chunk)
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		t.Error("the writer was never told")
	}
}

func TestCurl(t *testing.T) {
	curl, r, data := testenv.NeedProgram(t, "curl"), newRig(t), noise(4<<20)
	go func() {
		_ = http.Serve(r.target, http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
			body, _ := io.ReadAll(request.Body)
			_, _ = w.Write(body)
		}))
	}()
	cmd := exec.CommandContext(t.Context(), curl, "-qsSf", "--noproxy", "*", "--data-binary", "@-", "http://"+r.entrance)
	cmd.Stdin = bytes.NewReader(data)
	if got, err := cmd.Output(); err != nil || !bytes.Equal(got, data) {
		t.Errorf("got %d of %d bytes back, %v", len(got), len(data), err)
	}
}

// serveRsync runs an rsync daemon on dir for each connection, as inetd would.
func serveRsync(t *testing.T, rsync string, l *net.TCPListener, dir string) {
	config := filepath.Join(t.TempDir(), "rsyncd.conf")
	text := "use chroot = no\nreverse lookup = no\nlog file = /dev/null\n[data]\nread only = no\npath = " + dir + "\n"
	if os.Geteuid() == 0 {
		text += "uid = 0\ngid = 0\n"
	}
	check(t, os.WriteFile(config, []byte(text), 0o600))
	go func() {
		for conn, err := l.AcceptTCP(); err == nil; conn, err = l.AcceptTCP() {
			if socket, err := conn.File(); err == nil {
				cmd := exec.CommandContext(t.Context(), rsync, "--daemon", "--config", config)
				cmd.Stdin, cmd.Stdout = socket, socket
				_, _ = cmd.Run(), socket.Close() // the client reports any failure
			}
			_ = conn.Close()
		}
	}()
}

func TestRsync(t *testing.T) {
	rsync, r, data := testenv.NeedProgram(t, "rsync"), newRig(t), noise(4<<20)
	serveRsync(t, rsync, r.target, t.TempDir())
	original, back := filepath.Join(t.TempDir(), "file"), filepath.Join(t.TempDir(), "file")
	check(t, os.WriteFile(original, data, 0o644))
	remote := "rsync://" + r.entrance + "/data/file"
	for _, paths := range [][]string{{original, remote}, {remote, back}} {
		if out, err := exec.CommandContext(t.Context(), rsync, paths...).CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
	}
	if got, err := os.ReadFile(back); err != nil || !bytes.Equal(got, data) {
		t.Errorf("got %d of %d bytes back, %v", len(got), len(data), err)
	}
}
