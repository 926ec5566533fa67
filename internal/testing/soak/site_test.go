//go:build soak

package soak

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/weir/weir/internal/study/lab/shaper"
	"github.com/weir/weir/internal/study/lab/shaper/builtin"
	"github.com/weir/weir/internal/study/scenario"
	"github.com/weir/weir/internal/testing/testenv"
	"github.com/weir/weir/internal/testing/testrig"
	"github.com/weir/weir/transport"
)

// The namespaces are the test's own, so ports can be fixed.
const (
	backendAddress = "127.0.0.1:8000"
	tunnelAddress  = "127.0.0.1:8001"
	victimAddress  = "127.0.0.1:8002" // of the tunnels that are killed
	frontPort      = 8003
)

// A site is a server with a daemon and a front, a client with a tunnel, and the link between.
type site struct {
	t              *testing.T
	weir, dir      string
	network        shaper.Network
	server, client shaper.Host
	weather        []scenario.Change
	began          time.Time

	daemon        *service
	services      []*service
	tunnel, front route
	backend       backend

	harms      harms
	tally      tally
	faultNames []string // in the tally
}

func newSite(t *testing.T, weather []scenario.Change) *site {
	testenv.Namespace(t) // for its checks
	s := &site{t: t, weir: testenv.Weir(t), dir: t.TempDir(), weather: weather}
	var err error
	s.network, err = builtin.Start(&scenario.Scenario{
		Seed: *seed, PacketSize: 1500, Changes: weather,
		Links: []scenario.Link{{Forward: calm, Reverse: calm}},
		Flows: []scenario.Flow{{Route: scenario.Route{Links: []int{0}}}},
	})
	s.must(err)
	t.Cleanup(s.network.Close)
	s.server, s.client = s.network.Hosts(0)

	s.must(os.Mkdir(s.path(served), 0o700))
	s.must(os.Mkdir(s.path(local), 0o700))
	for _, key := range []string{steady, fickle} {
		s.must(os.WriteFile(s.path(key), []byte(transport.GenerateKey().Text()), 0o600))
	}
	s.must(s.configure(keyTable(fickle)))
	s.startBackend()

	s.daemon = s.startService(s.server, "listening", "serve", "--config", s.path(configFile))
	s.startService(s.server, "listening", "front", "--listen", fmt.Sprint(frontPort), "--to", backendAddress, "--idle-timeout", idleTimeout.String())
	tunnel := s.startService(s.client, "forwarding", s.tunnelArgs(tunnelAddress)...)
	s.tunnel = route{name: "the tunnel", addresses: []string{tunnelAddress}, tunnel: tunnel.Process}
	s.front = route{name: "the front", addresses: s.serverAddresses(frontPort)}
	return s
}

func (s *site) path(names ...string) string { return filepath.Join(s.dir, filepath.Join(names...)) }

func (s *site) serverAddresses(port uint16) (addresses []string) {
	for _, addr := range []netip.Addr{s.server.IPv4, s.server.IPv6} {
		if addr.IsValid() {
			addresses = append(addresses, netip.AddrPortFrom(addr, port).String())
		}
	}
	return addresses
}

func (s *site) tunnelArgs(listen string) []string {
	daemon := s.serverAddresses(transport.DefaultPort)[0]
	return []string{"tunnel", "weir://" + daemon, "-L", listen + ":" + backendAddress, "--key-file", s.path(steady)}
}

func (s *site) command(ctx context.Context, args ...string) *exec.Cmd {
	return exec.CommandContext(ctx, s.weir, append(args, "--json")...)
}

// must is for the test's own goroutine, and ok for the others.
func (s *site) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *site) ok(err error) bool {
	s.t.Helper()
	if err != nil {
		s.t.Errorf("at %v: %v", s.elapsed().Round(time.Millisecond), err)
	}
	return err == nil
}

// done counts a job, and tells of one that was slow for no clear reason.
func (s *site) done(start time.Time, job ...any) {
	s.tally.add(jobs, 1)
	if took := time.Since(start); took > idleTimeout/2 && !s.harms.since(blackout, start) {
		s.t.Logf("at %v, slow: %v for %+v", s.elapsed().Round(time.Second), took.Round(time.Second), job)
	}
}

// scrape reads each service's metrics, as Prometheus would.
func (s *site) scrape(*rand.Rand) {
	for _, service := range s.services {
		_, err := service.measure()
		s.ok(err)
	}
}

// logged counts the lines of a log whose message starts with msg.
func logged(p *testrig.Process, msg string) int {
	return strings.Count(p.Stderr.String(), `"msg":"`+msg)
}

// await waits until more than so many lines of a log have a message.
func await(p *testrig.Process, msg string, before int) error {
	timeout := time.After(patience)
	for logged(p, msg) <= before {
		select {
		case <-p.Ended:
			return fmt.Errorf("weir %s ended before it logged %q: %v\n%s", p.Args[1], msg, p.ProcessState, p.Stderr.Tail())
		case <-timeout:
			return fmt.Errorf("weir %s never logged %q", p.Args[1], msg)
		case <-time.After(50 * time.Millisecond):
		}
	}
	return nil
}
