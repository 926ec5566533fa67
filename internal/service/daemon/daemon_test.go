package daemon_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/service/client"
	"github.com/weir/weir/internal/service/daemon"
	"github.com/weir/weir/internal/service/filecopy"
	"github.com/weir/weir/internal/service/perf"
	"github.com/weir/weir/internal/service/proto"
	"github.com/weir/weir/transport"
)

// start runs a daemon until stop is called or the test ends.
func start(t *testing.T, config daemon.Config) (c client.Client, stop func()) {
	t.Helper()
	quiet := slog.New(slog.DiscardHandler)
	c.Transport = transport.Config{Keys: []transport.Key{transport.GenerateKey()}, Logger: quiet}
	config.Address, config.Logger = "127.0.0.1:0", quiet
	config.Transport.Keys, config.Transport.Logger = c.Transport.Keys, quiet
	d, err := daemon.Listen(config)
	if err != nil {
		t.Fatal(err)
	}
	c.Address = d.Addr().String()
	ctx, cancel := context.WithCancel(context.Background())
	var wg sync.WaitGroup
	wg.Go(func() { d.Serve(ctx) })
	stop = func() { cancel(); wg.Wait() }
	t.Cleanup(stop)
	return c, stop
}

func wantRemote(t *testing.T, err error, code proto.Code) {
	t.Helper()
	if f, ok := errors.AsType[*proto.Failure](err); !ok || f.Code != code || !f.Remote {
		t.Errorf("got %v, want the daemon to say %s", err, code)
	}
}

// source makes a file named "file".
func source(t *testing.T, size unit.Bytes) filecopy.Source {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, bytes.Repeat([]byte{1}, int(size)), 0o644); err != nil {
		t.Fatal(err)
	}
	return filecopy.Source{Paths: []string{path}}
}

func TestRefusals(t *testing.T) {
	c, _ := start(t, daemon.Config{})
	ask := func(r proto.Request) error { return c.Do(t.Context(), r, func(client.Call) error { return nil }) }
	wantRemote(t, ask(proto.Request{Service: "teleport"}), proto.Unsupported)
	wantRemote(t, ask(proto.Request{Service: proto.Get, Paths: [][]byte{[]byte("daemon.go")}}), proto.Refused)
	wantRemote(t, ask(proto.Request{Service: proto.Perf}), proto.Invalid)
	wantRemote(t, ask(proto.Request{Service: proto.Perf, Flows: perf.MaxFlows + 1}), proto.Invalid)
	wantRemote(t, ask(proto.Request{Service: proto.PerfFlow, Test: "guess"}), proto.Invalid)
	if err := c.Do(t.Context(), proto.Request{Service: proto.Perf, Flows: 1}, func(call client.Call) error {
		join := proto.Request{Service: proto.PerfFlow, Test: call.Accept.Test}
		if err := ask(join); err != nil {
			return err
		}
		for _, join.Flow = range []int{-1, 0, 1} {
			wantRemote(t, ask(join), proto.Invalid)
		}
		return nil
	}); err != nil {
		t.Error(err)
	}

	c.Controller = "future"
	wantRemote(t, ask(proto.Request{Service: proto.Get}), proto.Unsupported)
	_, err := c.Put(t.Context(), source(t, 1), "", new(client.Transfer))
	wantRemote(t, err, proto.Refused)
}

func TestShutdownAbortsCopiesAndKeepsWhatArrived(t *testing.T) {
	dir := t.TempDir()
	c, stop := start(t, daemon.Config{Dir: dir})
	c.Transport.Limit = 20 * unit.Mbit
	var wg sync.WaitGroup
	transfer := &client.Transfer{Patience: time.Hour}
	transfer.OnStart = func() {
		wg.Go(func() {
			for transfer.Progress().Done == 0 {
				time.Sleep(time.Millisecond)
			}
			stop()
		})
	}
	_, err := c.Put(t.Context(), source(t, 32*unit.MB), "", transfer)
	wg.Wait()
	if abort, ok := errors.AsType[*transport.AbortError](err); !ok || !strings.Contains(abort.Reason, "shutting down") {
		t.Errorf("got %v, want word of the shutdown", err)
	}
	if left, err := os.ReadDir(dir); err != nil || len(left) != 1 || !strings.HasSuffix(left[0].Name(), ".part") {
		t.Errorf("left %v, %v; want one partial file", left, err)
	}
}

// A pipe is a connection with none of the transport's extras, that breaks after a budget.
type pipe struct {
	net.Conn
	budget int
}

func (p *pipe) CloseWrite() error { return nil }
func (p *pipe) Abort(string)      { _ = p.Close() }

func (p *pipe) Write(b []byte) (int, error) {
	p.budget -= len(b)
	if p.budget < 0 {
		_ = p.Close()
	}
	return p.Conn.Write(b)
}

func (p *pipe) Read(b []byte) (int, error) {
	n, err := p.Conn.Read(b)
	if err != nil {
		err = io.EOF
	}
	return n, err
}

// piped returns a client each of whose connections breaks after either end has sent budget bytes.
func piped(t *testing.T, config daemon.Config, budget int) client.Client {
	var serving sync.WaitGroup
	t.Cleanup(serving.Wait)
	return client.Client{Dial: func(ctx context.Context) (client.Conn, error) {
		near, far := net.Pipe()
		serving.Go(func() { _ = daemon.ServeConn(ctx, &pipe{far, budget}, config) })
		return &pipe{near, budget}, nil
	}}
}

// A tardy pipe takes its time to abort, like a goroutine on a busy host.
type tardy struct {
	pipe
	aborted, closedFirst atomic.Bool
}

func (c *tardy) Abort(string) {
	time.Sleep(100 * time.Millisecond)
	c.aborted.Store(true)
}

func (c *tardy) Close() error {
	c.closedFirst.Store(!c.aborted.Load())
	return c.pipe.Close()
}

// A client would take a plain close for an outage, and try to resume.
func TestAStoppedCopyIsAbortedBeforeItIsClosed(t *testing.T) {
	near, far := net.Pipe()
	defer near.Close()
	conn := &tardy{pipe: pipe{far, 1e9}}
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	go func() { _, _ = io.Copy(io.Discard, near) }()
	go func() {
		_, err := io.WriteString(near, request(`"service":"put","paths":[""]`)+frame(proto.KindOpening, "{}"))
		for stop(); err == nil; {
			_, err = io.WriteString(near, frame(proto.KindStatus, "{}"))
		}
	}()
	if err := daemon.ServeConn(ctx, conn, daemon.Config{Dir: t.TempDir()}); err == nil || conn.closedFirst.Load() {
		t.Errorf("got %v; closed before the abort: %v", err, conn.closedFirst.Load())
	}
}

func TestCopiesResumeAfterOutages(t *testing.T) {
	const size = 8 * unit.MB
	home, back := t.TempDir(), t.TempDir()
	t.Setenv("HOME", home)
	c := piped(t, daemon.Config{UserPaths: true}, 3e6)
	for _, run := range []func(*client.Transfer) (client.Copied, error){
		func(tr *client.Transfer) (client.Copied, error) { return c.Put(t.Context(), source(t, size), "~/", tr) },
		func(tr *client.Transfer) (client.Copied, error) {
			return c.Get(t.Context(), []string{"f*"}, filecopy.Destination{Path: back}, tr)
		},
	} {
		outages := 0
		copied, err := run(&client.Transfer{Patience: time.Minute, OnRetry: func(error) { outages++ }})
		if err != nil || outages != 2 || copied.Files != 1 || copied.Size != size || copied.Traffic > size+unit.MB {
			t.Fatalf("got %+v, %v after %d outages", copied, err, outages)
		}
	}
	if got, err := os.ReadFile(filepath.Join(back, "file")); err != nil || bytes.Count(got, []byte{1}) != int(size) {
		t.Errorf("got %d bytes, %v", len(got), err)
	}
	if _, err := c.Put(t.Context(), source(t, size), "other", new(client.Transfer)); !errors.Is(err, proto.ErrClosed) {
		t.Errorf("with no patience: got %v", err)
	}
}

func TestLimitHoldsOverPipes(t *testing.T) {
	c := piped(t, daemon.Config{Dir: t.TempDir()}, 1e9)
	c.Transport.Limit = 8 * unit.Mbit
	put, err1 := c.Put(t.Context(), source(t, 300e3), "", new(client.Transfer))
	got, err2 := c.Get(t.Context(), []string{"file"}, filecopy.Destination{Output: io.Discard}, new(client.Transfer))
	if err := errors.Join(err1, err2); err != nil || max(put.Goodput(), got.Goodput()) > 10*unit.Mbit {
		t.Errorf("got %v and %v, %v", put.Goodput(), got.Goodput(), err)
	}
}

func TestLimitsGovernTheSender(t *testing.T) {
	const low, high = 10 * unit.Mbit, 10 * unit.Gbit
	for name, c := range map[string]struct {
		daemon, client unit.Rate
		flows          int
		reverse        bool
	}{
		"shared among flows":      {client: low, flows: 4},
		"passed to the daemon":    {client: low, flows: 4, reverse: true},
		"lowers the daemon's":     {daemon: high, client: low, flows: 1, reverse: true},
		"cannot raise a daemon's": {daemon: low, client: high, flows: 1, reverse: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			to, _ := start(t, daemon.Config{Transport: transport.Config{Limit: c.daemon}})
			to.Transport.Limit = c.client
			var (
				reported unit.Bytes
				whole    perf.Span
				err      error
			)
			test := perf.Test{
				Duration: 600 * time.Millisecond, Interval: 200 * time.Millisecond, Flows: c.flows, Reverse: c.reverse,
				Report: func(s perf.Span) { reported += s.Total.Bytes },
			}
			// A pause of the host may leave a test no time in which to measure.
			for range 5 {
				reported = 0
				whole, err = test.Run(t.Context(), to)
				check(t, err)
				if whole.End > test.Duration*3/4 && whole.Total.Bytes > 0 && whole.Total.PacketsSent > 0 {
					break
				}
			}
			if got := whole.Total; got.Bytes == 0 || got.Bytes != reported || got.Goodput > 2*low || got.PacketsSent == 0 {
				t.Errorf("got %+v, and %v in intervals; want at most %v", got, reported, low)
			}
		})
	}
}
