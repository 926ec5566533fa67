package front

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"strings"
	"syscall"
	"testing"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/service/splice"
	"github.com/weir/weir/internal/testing/testrig"
)

func TestEitherEndMayCloseItsHalfFirst(t *testing.T) {
	t.Parallel()
	f := cabled(t, 1500).front(t)
	near, far := f.pair(t, ipv4)
	must(t, errors.Join(finish(near, far, 100), finish(far, near, unit.MB)))
	if e := f.await(t, "served"); e.Peer != near.LocalAddr().String() || e.Received != 100 || e.Sent != int(unit.MB) {
		t.Errorf("the log says %+v", e)
	}
	near, far = f.pair(t, ipv6)
	must(t, errors.Join(finish(far, near, 0), finish(near, far, unit.MB)))
	f.awaitAll(t, "served", 2)
}

func TestAResetIsPassedOnEitherWay(t *testing.T) {
	eachFamily(t, func(t *testing.T, family family) {
		f := cabled(t, 1500).front(t)
		near, far := f.pair(t, family)
		must(t, flow(far, near, 100*unit.KB))
		splice.Reset(far)
		wantReset(t, near)

		near, far = f.pair(t, family)
		must(t, flow(near, far, 100*unit.KB))
		splice.Reset(near)
		wantReset(t, far)
		f.awaitAll(t, "failed", 2)
	})
}

// wantRefusal connects to f, which must reset the connection before or after Dial returns.
func (f *front) wantRefusal(t *testing.T) {
	t.Helper()
	near, err := f.client.tryDial(t, f.at(ipv4))
	if !errors.Is(err, syscall.ECONNRESET) && !errors.Is(err, syscall.ECONNREFUSED) {
		must(t, err)
		wantReset(t, near)
	}
}

func TestAnAbsentServerIsAResetAndIsLogged(t *testing.T) {
	t.Parallel()
	f := cabled(t, 1500).frontFor(t, "8080")
	f.wantRefusal(t)
	if e := f.await(t, "failed"); !strings.Contains(e.Error, "cannot reach the server") {
		t.Errorf("the log says %+v", e)
	}
	f.backend = f.server.listen(t, "127.0.0.1:8080")
	near, far := f.pair(t, ipv4)
	must(t, exchange(near, far, unit.KB))
}

func TestClientsPastTheBoundAreReset(t *testing.T) {
	t.Parallel()
	f := cabled(t, 1500).front(t, "--max-connections", "1", "--metrics", "0")
	near, far := f.pair(t, ipv4)
	f.wantRefusal(t)
	f.await(t, "refused")
	if n := f.metric(t, "weir_refusals_total"); n != 1 {
		t.Errorf("%d refusals were counted", n)
	}
	must(t, exchange(near, far, unit.KB))
}

func TestAQuietClientStaysAndAVanishedOneIsDropped(t *testing.T) {
	t.Parallel()
	f := cabled(t, 1500).front(t, "--idle-timeout", "4s")
	quietNear, quietFar := f.pair(t, ipv6)
	_, far := f.pair(t, ipv4)
	f.client.ip(t, "address del 192.0.2.1/24 dev wire")
	wantReset(t, far)
	must(t, exchange(quietNear, quietFar, unit.KB))
}

func TestTheServerLearnsTheClientsAddress(t *testing.T) {
	eachFamily(t, func(t *testing.T, family family) {
		f := cabled(t, 1500).front(t, "--proxy-protocol", "v1")
		near, far := f.pair(t, family)
		from := near.LocalAddr().(*net.TCPAddr)
		want := fmt.Sprintf("PROXY %s %v %v %d %d\r\n", [...]string{"TCP4", "TCP6"}[family], from.IP, f.addrs[family], from.Port, f.port)
		stream := bufio.NewReader(far)
		// Before the client has said anything, since some servers speak first.
		if got, err := stream.ReadString('\n'); got != want {
			t.Fatalf("got %q, %v; want %q", got, err, want)
		}
		_, err := testrig.Send(near, 0, unit.KB)
		must(t, errors.Join(err, testrig.Expect(stream, 0, unit.KB)))
	})
}
