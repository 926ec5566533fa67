package config

import (
	"cmp"
	"fmt"
	"net"
	"strconv"
	"time"

	"github.com/weir/weir/internal/base/duration"
	"github.com/weir/weir/internal/service/daemon"
	"github.com/weir/weir/internal/service/keyfile"
	"github.com/weir/weir/internal/service/location"
	"github.com/weir/weir/internal/service/tunnel"
	"github.com/weir/weir/transport"
)

// Flags are what the command line says. They override the file.
type Flags struct {
	File                   string // empty if there is none
	Dir, KeyFile, Metrics  string
	Listen, Carrier, Grace string
	Allow                  []string
	Transport              transport.Config // from --cc, --limit and the like, with the logger
	// Given reports whether a flag was typed, and does not merely hold its default.
	Given func(flag string) bool
}

// Settings are the flags laid over the file.
type Settings struct {
	daemon.Config
	Grace          time.Duration
	MetricsAddress string
}

// Endpoints returns every place at which the daemon listens.
func (s Settings) Endpoints() []daemon.Endpoint {
	return append([]daemon.Endpoint{{Address: s.Address, Carrier: s.Transport.Carrier}}, s.Others...)
}

// Resolve reads the file and the keys, and lays the flags over them. It opens
// no socket, and leaves the directories to [daemon.Config.Check].
func (f Flags) Resolve() (Settings, error) {
	file, err := f.readFile()
	if err != nil {
		return Settings{}, err
	}
	s := Settings{
		Config: daemon.Config{
			Dir: cmp.Or(f.Dir, file.Directory), MaxConnections: file.MaxConnections,
			Transport: f.transport(file), Logger: f.Transport.Logger,
		},
		Grace:          file.Grace,
		MetricsAddress: cmp.Or(f.Metrics, file.Metrics),
	}
	if err := f.applyEndpoints(&s, file); err != nil {
		return s, err
	}
	if f.Given("grace") {
		if s.Grace, err = duration.ParseSeconds(f.Grace); err != nil {
			return s, fmt.Errorf("--grace: %w", err)
		}
	}
	err = f.applyAccess(&s, file)
	return s, err
}

func (f Flags) readFile() (File, error) {
	if f.File == "" {
		return File{Grace: DefaultGrace}, nil
	}
	file, err := Load(f.File, keyfile.Load)
	if err != nil {
		return file, err
	}
	if file.Metrics != "" && !isMetricsAddress(file.Metrics) {
		return file, fmt.Errorf("%s: metrics: %q is not an address: write PORT or HOST:PORT", f.File, file.Metrics)
	}
	for i, e := range file.Listen {
		if file.Listen[i].Address, err = location.ParseListen(e.Address); err != nil {
			return file, fmt.Errorf("%s: listen.address: %q is not an address: write HOST:PORT, HOST or PORT", f.File, e.Address)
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

func (f Flags) transport(file File) transport.Config {
	t := f.Transport
	t.MemoryBudget = file.Memory
	if !f.Given("cc") {
		t.Controller = file.Controller
	}
	if !f.Given("limit") {
		t.Limit = file.Limit
	}
	return t
}

func (f Flags) applyEndpoints(s *Settings, file File) error {
	address, err := location.ParseListen(f.Listen)
	if err != nil {
		return fmt.Errorf("--listen: %w", err)
	}
	carrier, err := transport.ParseCarrier(f.Carrier)
	if err != nil {
		return err
	}
	endpoints := file.Listen
	if f.Given("listen") || len(endpoints) == 0 {
		endpoints = []daemon.Endpoint{{Address: address, Carrier: carrier}}
	}
	seen := map[daemon.Endpoint]bool{}
	for i := range endpoints {
		e := &endpoints[i]
		if f.Given("carrier") {
			e.Carrier = carrier
		}
		if _, port, _ := net.SplitHostPort(e.Address); seen[*e] && port != "0" {
			return fmt.Errorf("%s: listen: %s over %v is there twice: remove one", f.File, e.Address, e.Carrier)
		}
		seen[*e] = true
	}
	s.Address, s.Transport.Carrier, s.Others = endpoints[0].Address, endpoints[0].Carrier, endpoints[1:]
	return nil
}

// applyAccess ignores $WEIR_KEY when there is a file: a client's variable left
// in the environment must not become a key with every right.
func (f Flags) applyAccess(s *Settings, file File) (err error) {
	if s.Allow, err = tunnel.ParseTargets(f.Allow); err != nil {
		return fmt.Errorf("--allow: %w", err)
	}
	if f.File != "" && f.KeyFile == "" {
		s.Grants = file.Grants
		return nil
	}
	s.Transport.Keys, err = keyfile.Load(f.KeyFile)
	return err
}
