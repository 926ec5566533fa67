//go:build soak

package soak

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"syscall"
	"time"

	"github.com/weir/weir/cc/unit"
)

// Names in the site's directory.
const (
	configFile = "weir.toml"
	served     = "served"
	local      = "local"
	steady     = "steady" // a key that no reload may disturb
	fickle     = "fickle" // one that is now and then revoked
)

func keyTable(name string) string {
	return fmt.Sprintf("[keys.%s]\nfile = %[1]q\nrights = ['read', 'write']\nallow = [%q]\n", name, backendAddress)
}

// configure writes the daemon's file, which ends with the steady key's table and then rest.
func (s *site) configure(rest string) error {
	return os.WriteFile(s.path(configFile), fmt.Appendf(nil, "version = 1\ndirectory = %q\n%s%s", served, keyTable(steady), rest), 0o600)
}

// reloader takes turns to change a key's rate, to break the file, and to revoke a key for a while.
func (s *site) reloader() task {
	turn := 0
	return func(random *rand.Rand) {
		turn++
		switch turn % 3 {
		case 0:
			limit := between(random, 20*unit.Mbit, 100*unit.Mbit)
			s.reload(fmt.Sprintf("limit = '%.0fMbit'\n%s", float64(limit)/float64(unit.Mbit), keyTable(fickle)), "reloaded", "reloads")
		case 1:
			s.reload("[keys", "not reloaded", "reloads of a bad file")
		case 2:
			defer s.harms.add(revoked, time.Now(), time.Now().Add(patience))()
			s.reload("", "reloaded", "reloads")
			time.Sleep(between(random, time.Second, 3*time.Second))
			s.reload(keyTable(fickle), "reloaded", "reloads")
		}
	}
}

func (s *site) reload(rest, wantLogged, countAs string) {
	before := logged(s.daemon.Process, wantLogged)
	if s.ok(errors.Join(s.configure(rest), s.daemon.Signal(syscall.SIGHUP))) && s.ok(await(s.daemon.Process, wantLogged, before)) {
		s.tally.add(countAs, 1)
	}
}
