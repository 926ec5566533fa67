package client_test

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/weir/weir/internal/link"
	"github.com/weir/weir/internal/link/emulator"
	"github.com/weir/weir/internal/service/client"
	"github.com/weir/weir/internal/service/daemon"
	"github.com/weir/weir/internal/service/filecopy"
	"github.com/weir/weir/transport"
)

var (
	settings = transport.Config{Keys: []transport.Key{transport.GenerateKey()}}
	content  = bytes.Repeat([]byte("weir"), 1<<18)
)

// serve returns a path to a daemon that soon gives up on a silent client.
func serve(t *testing.T, dir string) *emulator.Relay {
	t.Helper()
	d, err := daemon.Listen(daemon.Config{Address: "127.0.0.1:0", Dir: dir, Transport: transport.Config{Keys: settings.Keys, IdleTimeout: time.Second}})
	must(t, err)
	stopped := make(chan struct{})
	go func() { d.Serve(t.Context()); close(stopped) }()
	t.Cleanup(func() { <-stopped })
	path, err := emulator.Start(d.Addr().(*net.UDPAddr).AddrPort(), link.Config{}, link.Config{}, 1)
	must(t, err)
	t.Cleanup(func() { _ = path.Close() })
	return path
}

// The client hears the daemon throughout, so it is the daemon that gives up.
func TestACopyResumesAfterAnOutageOfOneDirection(t *testing.T) {
	t.Parallel()
	served, local := t.TempDir(), filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(local, content, 0o600))
	path := serve(t, served)

	var cause error
	transfer := &client.Transfer{Patience: time.Minute}
	transfer.OnStart = func() {
		// Once the daemon has the request, it has finished its half of the handshake.
		// If it has not in this time, it has given up already.
		for began := time.Now(); transfer.Stats().BytesAcked == 0 && time.Since(began) < 10*time.Second; {
			time.Sleep(time.Millisecond)
		}
		path.Set(link.Config{Down: true}, link.Config{})
	}
	transfer.OnRetry = func(err error) {
		cause = cmp.Or(cause, err)
		path.Set(link.Config{}, link.Config{})
	}
	c := client.Client{Address: path.Addr().String(), Transport: settings}
	_, err := c.Put(t.Context(), filecopy.Source{Paths: []string{local}}, "", transfer)
	must(t, err)
	wantResumed(t, cause, filepath.Join(served, "file"))
}

func TestACopyResumesIfItsRequestIsNeverAnswered(t *testing.T) {
	t.Parallel()
	served, local := t.TempDir(), filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(filepath.Join(served, "file"), content, 0o600))
	path := serve(t, served)

	var cause error
	c := client.Client{Dial: func(ctx context.Context) (client.Conn, error) {
		config := settings
		path.Set(link.Config{}, link.Config{})
		if cause == nil {
			config.IdleTimeout = time.Second
			defer path.Set(link.Config{Down: true}, link.Config{Down: true})
		}
		return transport.Dial(ctx, path.Addr().String(), config)
	}}
	transfer := &client.Transfer{Patience: time.Minute, OnRetry: func(err error) { cause = cmp.Or(cause, err) }}
	_, err := c.Get(t.Context(), []string{"file"}, filecopy.Destination{Path: local}, transfer)
	must(t, err)
	wantResumed(t, cause, local)
}

func wantResumed(t *testing.T, cause error, file string) {
	t.Helper()
	if !errors.Is(cause, transport.ErrPeerDead) {
		t.Errorf("the reason for resuming was %v", cause)
	}
	if got, err := os.ReadFile(file); !bytes.Equal(got, content) {
		t.Errorf("got %d bytes, %v", len(got), err)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
