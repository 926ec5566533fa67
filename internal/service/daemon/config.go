package daemon

import (
	"cmp"
	"fmt"
	"io/fs"
	"log/slog"
	"slices"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/service/filecopy/disk"
	"github.com/weir/weir/internal/service/proto"
	"github.com/weir/weir/internal/service/tunnel"
	"github.com/weir/weir/metrics"
	"github.com/weir/weir/transport"
)

const (
	defaultMaxConnections = 1024
	defaultMemory         = 2 * unit.GiB
	// Copies get one part in copyShare of the memory, and the transport the rest.
	copyShare = 4
)

// Config holds a daemon's settings.
type Config struct {
	// Address is the host:port to listen at, with Transport.Carrier.
	Address string
	// Others are further places to listen at.
	Others []Endpoint
	// Dir is the directory to serve. If it is empty, no files are served.
	Dir string
	// UserPaths, for [ServeConn], serves all that this process's user can
	// reach, as a login does: paths are absolute, or relative to a home directory.
	UserPaths bool
	// Transport's Keys may read and write all of Dir. A client may replace its
	// Controller, and lower its Limit but not raise it. Its MemoryBudget is
	// for the whole daemon.
	Transport transport.Config
	// Grants are keys with names, and rights of their own.
	Grants []Grant
	// Allow has the targets that every key may tunnel to.
	Allow []tunnel.Target
	// MaxConnections bounds the connections that are served at once. The default is 1024.
	MaxConnections int

	Metrics *metrics.Collector // may be nil
	Logger  *slog.Logger       // gets a line for each request; may be nil
}

// An Endpoint is a place to listen at.
type Endpoint struct {
	Address string // host:port
	Carrier transport.Carrier
}

// A Grant is what the holders of some keys may do, besides measure the path.
type Grant struct {
	Name         string
	Keys         []transport.Key
	Read, Write  bool
	Subdirectory string // of Config.Dir
	Allow        []tunnel.Target
	// Limit caps the data of all the grant's connections together, each way.
	Limit          unit.Rate
	MaxConnections int // zero leaves only the daemon's bound
}

// unrestricted is the grant of keys that have no name.
var unrestricted = Grant{Read: true, Write: true}

// Check reports whether the directories can be served.
func (c *Config) Check() error {
	if c.Dir == "" {
		return nil
	}
	for _, g := range append([]Grant{unrestricted}, c.Grants...) {
		_, err := disk.Beneath(c.Dir, g.Subdirectory).Stat("")
		if err != nil {
			err = &fs.PathError{Op: "open", Path: cmp.Or(g.Subdirectory, c.Dir), Err: err}
		}
		if err != nil && g.Name == "" {
			return fmt.Errorf("cannot serve the directory: %w", err)
		} else if err != nil {
			return fmt.Errorf("cannot serve the subdirectory of key %q: %w: make it under %s", g.Name, err, c.Dir)
		}
	}
	return nil
}

// Keys returns every key that is accepted.
func (c *Config) Keys() []transport.Key {
	keys := slices.Clone(c.Transport.Keys)
	for _, g := range c.Grants {
		keys = append(keys, g.Keys...)
	}
	return keys
}

func (c *Config) logger() *slog.Logger { return cmp.Or(c.Logger, slog.New(slog.DiscardHandler)) }

func (c *Config) grantOf(key transport.Key) (Grant, bool) {
	for _, g := range c.Grants {
		if slices.Contains(g.Keys, key) {
			return g, true
		}
	}
	return unrestricted, slices.Contains(c.Transport.Keys, key)
}

// permit returns the refusal of a request, if it is not within g.
func (c *Config) permit(g Grant, r proto.Request) error {
	switch {
	case usesFiles(r) && c.Dir == "" && !c.UserPaths:
		return proto.Failf(proto.Refused, "the daemon serves no files: start it with a directory, as `weir serve DIR`")
	case r.Service == proto.Get && !g.Read:
		return proto.Failf(proto.Refused, `this key may not read files: it needs "read" among its rights`)
	case r.Service == proto.Put && !g.Write:
		return proto.Failf(proto.Refused, `this key may not write files: it needs "write" among its rights`)
	case r.Service == proto.Tunnel:
		target, err := tunnel.ParseTarget(r.Target)
		if err != nil {
			return proto.Failf(proto.Invalid, "%v", err)
		}
		if !slices.Contains(c.Allow, target) && !slices.Contains(g.Allow, target) {
			return proto.Failf(proto.Refused, "tunnels to %s are not allowed: the daemon needs it in --allow, or in the key's allow list", target)
		}
	}
	return nil
}

func usesFiles(r proto.Request) bool { return r.Service == proto.Get || r.Service == proto.Put }
