package main

import (
	"cmp"
	"io/fs"
	"net"
	"strconv"
	"time"

	"github.com/weir/weir/internal/base/duration"
	"github.com/weir/weir/internal/service/daemon"
	"github.com/weir/weir/internal/service/daemon/config"
	"github.com/weir/weir/internal/service/tunnel"
	"github.com/weir/weir/transport"
)

// serveSettings are the flags laid over the configuration file.
type serveSettings struct {
	daemon.Config
	grace   time.Duration
	metrics string
}

func (s serveSettings) endpoints() []daemon.Endpoint {
	return append([]daemon.Endpoint{{Address: s.Address, Carrier: s.Transport.Carrier}}, s.Others...)
}

// settings reads and checks all that the daemon needs, and opens no socket.
func (c *serveCommand) settings() (serveSettings, error) {
	file, err := c.readFile()
	if err != nil {
		return serveSettings{}, err
	}
	s := serveSettings{
		Config:  daemon.Config{Dir: cmp.Or(c.dir, file.Directory), MaxConnections: file.MaxConnections, Logger: c.logger()},
		grace:   file.Grace,
		metrics: cmp.Or(c.metrics, file.Metrics),
	}
	for _, apply := range []func(*serveSettings, config.File) error{c.applyTransport, c.applyEndpoints, c.applyGrace, c.applyAccess} {
		if err := apply(&s, file); err != nil {
			return s, err
		}
	}
	return s, s.Check()
}

func (c *serveCommand) readFile() (config.File, error) {
	if c.file == "" {
		return config.File{Grace: config.DefaultGrace}, nil
	}
	file, err := config.Load(c.file, loadKeys)
	switch {
	case is[keyError](err), is[*fs.PathError](err):
		return file, err
	case err != nil:
		return file, usageError{err}
	case file.Metrics != "" && !isMetricsAddress(file.Metrics):
		return file, usagef("%s: metrics: %q is not an address: write PORT or HOST:PORT", c.file, file.Metrics)
	}
	for i, e := range file.Listen {
		if file.Listen[i].Address, err = parseListen(e.Address); err != nil {
			return file, usagef("%s: listen.address: %q is not an address: write HOST:PORT, HOST or PORT", c.file, e.Address)
		}
	}
	return file, nil
}

func isMetricsAddress(address string) bool {
	if _, port, err := net.SplitHostPort(address); err == nil {
		address = port
	}
	_, err := strconv.ParseUint(address, 10, 16)
	return err == nil
}

func (c *serveCommand) applyTransport(s *serveSettings, file config.File) (err error) {
	if s.Transport, err = c.transport(); err != nil {
		return err
	}
	s.Transport.MemoryBudget = file.Memory
	if !c.given("cc") {
		s.Transport.Controller = file.Controller
	}
	if !c.given("limit") {
		s.Transport.Limit = file.Limit
	}
	return nil
}

func (c *serveCommand) applyEndpoints(s *serveSettings, file config.File) error {
	address, err := parseListen(c.listen)
	if err != nil {
		return err
	}
	carrier, err := transport.ParseCarrier(c.carrier)
	if err != nil {
		return usageError{err}
	}
	endpoints := file.Listen
	if c.given("listen") || len(endpoints) == 0 {
		endpoints = []daemon.Endpoint{{Address: address, Carrier: carrier}}
	}
	seen := map[daemon.Endpoint]bool{}
	for i := range endpoints {
		e := &endpoints[i]
		if c.given("carrier") {
			e.Carrier = carrier
		}
		if _, port, _ := net.SplitHostPort(e.Address); seen[*e] && port != "0" {
			return usagef("%s: listen: %s over %v is there twice: remove one", c.file, e.Address, e.Carrier)
		}
		seen[*e] = true
	}
	s.Address, s.Transport.Carrier, s.Others = endpoints[0].Address, endpoints[0].Carrier, endpoints[1:]
	return nil
}

func (c *serveCommand) applyGrace(s *serveSettings, _ config.File) (err error) {
	if c.given("grace") {
		if s.grace, err = duration.ParseSeconds(c.grace); err != nil {
			return usagef("--grace: %w", err)
		}
	}
	return nil
}

// applyAccess ignores $WEIR_KEY when there is a file: a client's variable left
// in the environment must not become a key with every right.
func (c *serveCommand) applyAccess(s *serveSettings, file config.File) (err error) {
	if s.Allow, err = tunnel.ParseTargets(c.allow); err != nil {
		return usagef("--allow: %w", err)
	}
	if c.file != "" && c.keyFile == "" {
		s.Grants = file.Grants
		return nil
	}
	s.Transport.Keys, err = loadKeys(c.keyFile)
	return err
}
