//go:build compat

package release

import (
	"encoding/json"
	"errors"
	"io"
	"net"
	"testing"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/testing/testrig"
)

func eachSite(t *testing.T, test func(*testing.T, *site)) {
	for _, p := range allPairs(t) {
		t.Run(p.String(), func(t *testing.T) {
			t.Parallel()
			test(t, newSite(t, p))
		})
	}
}

func TestPerfMeasuresBothWays(t *testing.T) {
	type flow struct{ Bytes unit.Bytes }
	eachSite(t, func(t *testing.T, s *site) {
		s.serve()
		for _, reverse := range []string{"--reverse=false", "--reverse=true"} {
			p := s.start(s.near, nil, "perf", daemonURL, reverse, "--json", "-t", "1", "-P", "2", "--cc", "cubic", "--limit", "50Mbit").exits(0)
			var got struct {
				flow
				CC    string
				Flows []flow
			}
			must(t, json.Unmarshal([]byte(p.Stdout.String()), &got))
			if got.Bytes == 0 || got.CC != "cubic" || len(got.Flows) != 2 {
				t.Errorf("%s: got %+v", reverse, got)
			}
		}
	})
}

func TestATunnelCarriesBothWaysAndAHalfClose(t *testing.T) {
	const (
		entrance = loopback + ":8080"
		target   = loopback + ":80"
		size     = 5 * unit.MB
	)
	eachSite(t, func(t *testing.T, s *site) {
		listener, err := testrig.Listen(s.ns, target)
		must(t, err)
		defer listener.Close()
		go echoAtEnd(listener)
		s.serve("--allow", target)
		s.start(s.near, nil, "tunnel", daemonURL, "-L", entrance+":"+loopback+":81").exits(7)

		var conn *net.TCPConn
		s.start(s.near, nil, "tunnel", daemonURL, "-L", entrance+":"+target).await("it listens", func() bool {
			conn, err = testrig.Dial(s.ns, entrance, patience)
			return err == nil
		})
		defer conn.Close()
		_, err = testrig.Send(conn, 0, size)
		must(t, errors.Join(err, conn.CloseWrite()))
		must(t, testrig.Expect(conn, 0, size))
		must(t, testrig.ExpectEnd(conn))
	})
}

// echoAtEnd answers each client once it has finished writing. A failure shows at the client.
func echoAtEnd(listener net.Listener) {
	for {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		if data, err := io.ReadAll(conn); err == nil {
			_, _ = conn.Write(data)
		}
		_ = conn.Close()
	}
}
