package main

import (
	"context"
	"log/slog"
	"os"
	"slices"
	"syscall"

	"github.com/weir/weir/internal/host/process"
	"github.com/weir/weir/internal/host/systemd"
	"github.com/weir/weir/internal/service/daemon"
)

// A service runs a daemon under signals, and keeps systemd informed.
type service struct {
	daemon           *daemon.Daemon
	log              *slog.Logger
	load             func() (serveSettings, error) // nil if there is no file to reload
	started, current serveSettings
}

// run serves until ctx is cancelled, or SIGTERM has been obeyed.
func (s *service) run(ctx context.Context) {
	terminate, reload := make(chan os.Signal, 1), make(chan os.Signal, 1)
	takeOver(syscall.SIGTERM, terminate)
	if s.load != nil {
		takeOver(syscall.SIGHUP, reload)
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	go func() {
		for first := terminate; ; {
			select {
			case <-reload: // even while draining, since a key may have to be revoked
				s.reload()
			case <-first:
				first = nil // another is for drain
				drained, grace := s.daemon.Drain(), s.current.grace
				go func() {
					defer stop()
					drain(ctx, s.log, drained, grace, terminate)
				}()
			case <-ctx.Done():
				return
			}
		}
	}()
	go process.ReclaimWhenQuiet(ctx)
	s.announce()
	s.daemon.Serve(ctx)
	s.log.Info("stopped")
}

func (s *service) announce() {
	endpoints := s.started.endpoints()
	for i, addr := range s.daemon.Addrs() {
		s.log.Info("listening", "address", addr.String(), "carrier", endpoints[i].Carrier.String(),
			"directory", s.started.Dir, "keys", len(s.started.Keys()))
	}
	if len(s.started.Keys()) == 0 {
		s.log.Warn("there are no keys, so nobody can connect: add a [keys.NAME] table and reload")
	}
	notified(s.log, systemd.Ready())
}

func (s *service) reload() {
	notified(s.log, systemd.Reloading())
	defer func() { notified(s.log, systemd.Ready()) }()
	next, err := s.load()
	if err == nil {
		next.Metrics = s.started.Metrics
		err = s.daemon.Reload(next.Config)
	}
	if err != nil {
		s.log.Error("not reloaded: the old settings and keys still hold", "error", err)
		return
	}
	s.current = next
	if !slices.Equal(next.endpoints(), s.started.endpoints()) || next.metrics != s.started.metrics ||
		next.Transport.MemoryBudget != s.started.Transport.MemoryBudget {
		s.log.Warn("a change to listen, metrics or memory waits for a restart")
	}
	s.log.Info("reloaded", "directory", next.Dir, "keys", len(next.Keys()))
}
