package daemon_test

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/service/client"
	"github.com/weir/weir/internal/service/daemon"
	"github.com/weir/weir/internal/service/filecopy"
	"github.com/weir/weir/internal/service/proto"
	"github.com/weir/weir/internal/service/tunnel"
	"github.com/weir/weir/transport"
)

// startGrants gives each of config's grants a key, and returns a client for each.
func startGrants(t *testing.T, config *daemon.Config) (*daemon.Daemon, []client.Client) {
	t.Helper()
	config.Address, config.Transport.Logger = "127.0.0.1:0", slog.New(slog.DiscardHandler)
	for i := range config.Grants {
		config.Grants[i].Keys = []transport.Key{transport.GenerateKey()}
	}
	d, err := daemon.Listen(*config)
	if err != nil {
		t.Fatal(err)
	}
	var serving sync.WaitGroup
	serving.Go(func() { d.Serve(t.Context()) })
	t.Cleanup(serving.Wait)
	var clients []client.Client
	for _, g := range config.Grants {
		clients = append(clients, client.Client{Address: d.Addr().String(), Transport: transport.Config{Keys: g.Keys, Logger: config.Transport.Logger}})
	}
	return d, clients
}

// hold keeps a connection open while it calls during.
func hold(ctx context.Context, c client.Client, during func()) error {
	return c.Do(ctx, proto.Request{Service: proto.Perf, Flows: 1}, func(client.Call) error { during(); return nil })
}

func TestConnectionLimits(t *testing.T) {
	_, c := startGrants(t, &daemon.Config{MaxConnections: 2, Grants: []daemon.Grant{{Name: "a", MaxConnections: 1}, {Name: "b"}}})
	if err := hold(t.Context(), c[0], func() {
		wantRemote(t, hold(t.Context(), c[0], func() {}), proto.Refused)
		if err := hold(t.Context(), c[1], func() {
			_, err := c[1].Put(t.Context(), source(t, unit.MB), "", new(client.Transfer))
			wantRemote(t, err, proto.Refused)
			if err != nil && !strings.Contains(err.Error(), "full") {
				t.Errorf("got %v", err)
			}
		}); err != nil {
			t.Error(err)
		}
	}); err != nil {
		t.Fatal(err)
	}
	for deadline := time.Now().Add(time.Minute); hold(t.Context(), c[0], func() {}) != nil; {
		if time.Now().After(deadline) {
			t.Fatal("the places were never given back")
		}
	}
}

func TestTunnelTargetsBelongToKeys(t *testing.T) {
	_, c := startGrants(t, &daemon.Config{Grants: []daemon.Grant{{Name: "a", Allow: []tunnel.Target{"localhost:80"}}, {Name: "b"}}})
	ask := func(c client.Client, target string) error {
		r := proto.Request{Service: proto.Tunnel, Target: target}
		r.DryRun = true
		return c.Do(t.Context(), r, func(client.Call) error { return nil })
	}
	if err := ask(c[0], "LocalHost:80"); err != nil {
		t.Error(err)
	}
	wantRemote(t, ask(c[0], "localhost:81"), proto.Refused)
	wantRemote(t, ask(c[0], "127.0.0.1:80"), proto.Refused)
	wantRemote(t, ask(c[0], ":80"), proto.Invalid)
	wantRemote(t, ask(c[1], "localhost:80"), proto.Refused)
}

func TestAKeysRateIsSharedAndHoldsBothWays(t *testing.T) {
	const size, limit = 200 * unit.KB, 16 * unit.Mbit
	_, c := startGrants(t, &daemon.Config{Dir: t.TempDir(), Grants: []daemon.Grant{{Name: "a", Read: true, Write: true, Limit: limit}}})
	src := source(t, size)
	for _, move := range []func(string) (client.Copied, error){
		func(name string) (client.Copied, error) {
			return c[0].Put(t.Context(), src, name, new(client.Transfer))
		},
		func(name string) (client.Copied, error) {
			return c[0].Get(t.Context(), []string{name}, filecopy.Destination{Output: io.Discard}, new(client.Transfer))
		},
	} {
		began := time.Now()
		var copies sync.WaitGroup
		for _, name := range []string{"x", "y", "z"} {
			copies.Go(func() {
				if _, err := move(name); err != nil {
					t.Error(err)
				}
			})
		}
		copies.Wait()
		if took := time.Since(began); took < limit.Time(2*size) {
			t.Errorf("three copies took only %v", took)
		}
	}
}

func TestReloadEndsOnlyWhatItForbids(t *testing.T) {
	for want, change := range map[string]func(*daemon.Grant){
		"revoked":               func(g *daemon.Grant) { g.Keys = nil },
		"may not write":         func(g *daemon.Grant) { g.Write = false },
		"directory has changed": func(g *daemon.Grant) { g.Subdirectory = "sub" },
		"":                      func(g *daemon.Grant) { g.Limit = 0 },
	} {
		config := daemon.Config{Dir: t.TempDir(), Grants: []daemon.Grant{{Name: "a", Write: true, Limit: 8 * unit.Mbit}}}
		if err := os.Mkdir(filepath.Join(config.Dir, "sub"), 0o755); err != nil {
			t.Fatal(err)
		}
		d, c := startGrants(t, &config)
		grant := config.Grants[0]
		change(&grant)
		config.Grants = []daemon.Grant{grant}
		var reloading sync.WaitGroup
		reloading.Go(func() {
			for entries := []os.DirEntry(nil); len(entries) < 2; time.Sleep(time.Millisecond) {
				entries, _ = os.ReadDir(config.Dir) // until the partial file is there
			}
			if err := d.Reload(config); err != nil {
				t.Error(err)
			}
		})
		_, err := c[0].Put(t.Context(), source(t, 8*unit.MB), "", new(client.Transfer))
		reloading.Wait()
		abort, aborted := errors.AsType[*transport.AbortError](err)
		if want == "" && err != nil || want != "" && (!aborted || !strings.Contains(abort.Reason, want)) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
