package front

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/weir/weir/transport"
)

const patience = time.Minute

// A rig is a front on loopback. Its listener speaks weir's own protocol, which
// needs no privilege and tells a client why it was cut off. Package e2e has TCP.
type rig struct {
	*Front
	t         *testing.T
	transport transport.Config
	server    *net.TCPListener
	stop      func()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newRig(t *testing.T, config Config) *rig {
	t.Parallel()
	server, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	must(t, err)
	must(t, server.SetDeadline(time.Now().Add(patience)))
	config.Target, config.Logger = server.Addr().String(), slog.New(slog.DiscardHandler)
	r := &rig{t: t, server: server}
	r.transport = transport.Config{Keys: []transport.Key{transport.GenerateKey()}, Logger: config.Logger, MemoryBudget: 1}
	listener, err := transport.Listen("127.0.0.1:0", r.transport)
	must(t, err)
	r.Front = New(listener, config)

	var ctx context.Context
	ctx, r.stop = context.WithCancel(t.Context())
	var serving sync.WaitGroup
	serving.Go(func() { r.Serve(ctx) })
	t.Cleanup(func() { serving.Wait(); _ = server.Close() })
	return r
}

func (r *rig) dial() *transport.Conn {
	r.t.Helper()
	conn, err := transport.Dial(r.t.Context(), r.listener.Addr().String(), r.transport)
	must(r.t, err)
	r.t.Cleanup(func() { conn.Abort("") })
	must(r.t, conn.SetDeadline(time.Now().Add(patience)))
	return conn
}

// pair returns both ends of a connection that the front has begun to relay.
func (r *rig) pair() (*transport.Conn, *net.TCPConn) {
	r.t.Helper()
	near := r.dial()
	far, err := r.server.AcceptTCP()
	must(r.t, err)
	r.t.Cleanup(func() { _ = far.Close() })
	must(r.t, far.SetDeadline(time.Now().Add(patience)))
	r.pass(far, near)
	return near, far
}

func (r *rig) pass(from io.Writer, to io.Reader) {
	r.t.Helper()
	_, err := from.Write([]byte{1})
	must(r.t, err)
	_, err = io.ReadFull(to, make([]byte, 1))
	must(r.t, err)
}

func (r *rig) wantAbort(near io.Reader, reason string) {
	r.t.Helper()
	_, err := io.ReadAll(near)
	if abort, ok := errors.AsType[*transport.AbortError](err); !ok || !strings.Contains(abort.Reason, reason) {
		r.t.Errorf("got %v, want an abort for %q", err, reason)
	}
}

func (r *rig) awaitClients(n int) {
	r.t.Helper()
	for start := time.Now(); time.Since(start) < patience; time.Sleep(5 * time.Millisecond) {
		r.mu.Lock()
		clients := len(r.clients)
		r.mu.Unlock()
		if clients == n {
			return
		}
	}
	r.t.Fatalf("there never were %d clients", n)
}

func TestAFullFrontRefusesUntilAPlaceIsFree(t *testing.T) {
	r := newRig(t, Config{MaxConnections: 1})
	near, far := r.pair()
	if conn, err := transport.Dial(t.Context(), r.listener.Addr().String(), r.transport); err == nil {
		r.wantAbort(conn, "--max-connections")
	}
	if got := r.stats().Refusals; got != 1 {
		t.Errorf("%d refusals were counted", got)
	}
	r.pass(near, far)
	must(t, errors.Join(near.CloseWrite(), far.Close()))
	r.awaitClients(0)
	r.pair()
}

func TestTheIdleTimeoutEndsWhatIsStuckAndSparesWhatIsAtRest(t *testing.T) {
	r := newRig(t, Config{IdleTimeout: time.Second})
	restingNear, restingFar := r.pair()

	_, far := r.pair()
	must(t, far.Close()) // and the client never does
	finished, _ := r.pair()
	must(t, finished.CloseWrite()) // and the server never does
	deaf, far := r.pair()
	for chunk, err := make([]byte, 1<<20), error(nil); err == nil; {
		_, err = far.Write(chunk)
	}

	r.wantAbort(finished, "nothing moved for 1s")
	r.wantAbort(deaf, "nothing moved for 1s")
	r.awaitClients(1)
	r.pass(restingNear, restingFar)
}

func TestDrainingSparesConnectionsAndStoppingResetsThem(t *testing.T) {
	r := newRig(t, Config{})
	near, far := r.pair()
	drained := r.Drain()
	r.pass(near, far)
	select {
	case <-drained:
		t.Error("drained with a connection open")
	default:
	}
	r.stop()
	<-drained
	r.wantAbort(near, "shutting down")
	if _, err := io.ReadAll(far); !errors.Is(err, syscall.ECONNRESET) {
		t.Errorf("the server got %v, want a reset", err)
	}
}
