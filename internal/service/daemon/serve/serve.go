// Package serve runs a daemon as a service, which signals drain and reload.
package serve

import (
	"context"
	"log/slog"
	"slices"
	"time"

	"github.com/weir/weir/internal/host/lifecycle"
	"github.com/weir/weir/internal/service/daemon"
	"github.com/weir/weir/internal/service/daemon/config"
)

// Run listens, and serves until ctx is cancelled or SIGTERM has been obeyed.
// On SIGHUP it calls load for new settings, unless load is nil.
func Run(ctx context.Context, settings config.Settings, load func() (config.Settings, error)) error {
	d, err := daemon.Listen(settings.Config)
	if err != nil {
		return err
	}
	s := &service{daemon: d, log: settings.Logger, load: load, started: settings, grace: settings.Grace}
	hooks := lifecycle.Service{Log: s.log, Announce: s.announce, Serve: d.Serve, Drain: s.drain}
	if load != nil {
		hooks.Reload = s.reload
	}
	hooks.Run(ctx)
	return nil
}

type service struct {
	daemon  *daemon.Daemon
	log     *slog.Logger
	load    func() (config.Settings, error)
	started config.Settings
	grace   time.Duration // as last loaded
}

func (s *service) drain() (<-chan struct{}, time.Duration) { return s.daemon.Drain(), s.grace }

func (s *service) announce() {
	endpoints := s.started.Endpoints()
	for i, addr := range s.daemon.Addrs() {
		s.log.Info("listening", "address", addr.String(), "carrier", endpoints[i].Carrier.String(),
			"directory", s.started.Dir, "keys", len(s.started.Keys()))
	}
	if len(s.started.Keys()) == 0 {
		s.log.Warn("there are no keys, so nobody can connect: add a [keys.NAME] table and reload")
	}
}

func (s *service) reload() {
	next, err := s.load()
	if err == nil {
		next.Metrics = s.started.Metrics
		err = s.daemon.Reload(next.Config)
	}
	if err != nil {
		s.log.Error("not reloaded: the old settings and keys still hold", "error", err)
		return
	}
	s.grace = next.Grace
	if !slices.Equal(next.Endpoints(), s.started.Endpoints()) || next.MetricsAddress != s.started.MetricsAddress ||
		next.Transport.MemoryBudget != s.started.Transport.MemoryBudget {
		s.log.Warn("a change to listen, metrics or memory waits for a restart")
	}
	s.log.Info("reloaded", "directory", next.Dir, "keys", len(next.Keys()))
}
