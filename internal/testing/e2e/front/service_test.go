package front

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/testing/testenv"
)

func (p *process) wantExit(t *testing.T, code int, complaint string) {
	t.Helper()
	if got := p.ExitCode(); got != code || !strings.Contains(p.Stderr.String(), complaint) {
		t.Errorf("got exit code %d, want %d with %q", got, code, complaint)
	}
}

func TestSIGTERMLetsConnectionsFinishAndTellsSystemd(t *testing.T) {
	t.Parallel()
	p, socket := cabled(t, 1500), filepath.Join(t.TempDir(), "s")
	systemd, err := net.ListenPacket("unixgram", socket)
	must(t, err)
	defer systemd.Close()
	must(t, systemd.SetDeadline(time.Now().Add(patience)))
	wantNotice := func(want string) {
		t.Helper()
		notice := make([]byte, 100)
		if n, _, err := systemd.ReadFrom(notice); !strings.HasPrefix(string(notice), want) {
			t.Fatalf("got %q, %v; want %s", notice[:n], err, want)
		}
	}
	cmd := frontCommand(t, "80", "8080", "--grace", "1h", "--metrics", "0")
	cmd.Env = append(os.Environ(), "NOTIFY_SOCKET="+socket)
	f := p.launch(t, cmd)
	f.backend = p.server.listen(t, "127.0.0.1:8080")
	wantNotice("READY=1")
	if page := f.get(t, "/healthz"); !strings.HasSuffix(page, "\r\nok\n") {
		t.Errorf("the health route says %q", page)
	}

	near, far := f.pair(t, ipv4)
	must(t, f.Signal(syscall.SIGTERM))
	wantNotice("STOPPING=1")
	if page := f.get(t, "/healthz"); !strings.HasPrefix(page, "HTTP/1.0 503") {
		t.Errorf("while draining, the health route says %q", page)
	}
	f.wantRefusal(t)
	must(t, exchange(near, far, unit.MB))
	f.wantExit(t, 0, `"served"`)
}

func TestWhatOutlastsTheGraceIsReset(t *testing.T) {
	t.Parallel()
	for signal, grace := range map[syscall.Signal]string{syscall.SIGTERM: "100ms", syscall.SIGINT: "1h"} {
		f := cabled(t, 1500).front(t, "--grace", grace)
		near, far := f.pair(t, ipv4)
		must(t, flow(far, near, unit.KB))
		must(t, f.Signal(signal))
		wantReset(t, near)
		wantReset(t, far)
		f.wantExit(t, 0, "shutting down")
	}
}

func TestTheKernelsTCPIsLeftAlone(t *testing.T) {
	eachFamily(t, func(t *testing.T, family family) {
		p := cabled(t, 1500)
		other := p.server.listen(t, "[::]:81")
		earlyNear, earlyFar := p.client.dial(t, p.address(family, 81)), accept(t, other)
		// The server has the same port as the front, at another address.
		f := p.launch(t, frontCommand(t, p.address(family, 80), "127.0.0.1:80"))
		f.backend = p.server.listen(t, "127.0.0.1:80")

		near, far := f.pair(t, family)
		must(t, exchange(earlyNear, earlyFar, 100*unit.KB))
		must(t, exchange(p.client.dial(t, p.address(family, 81)), accept(t, other), 100*unit.KB))
		must(t, exchange(near, far, unit.MB))
		f.await(t, "served")
		if sent, heard := p.server.counter(t, "TcpOutRsts"), p.client.counter(t, "TcpEstabResets"); sent+heard != 0 {
			t.Errorf("the server's kernel sent %d resets, and the client suffered %d", sent, heard)
		}
		if _, err := p.client.tryDial(t, p.address(family, 82)); !errors.Is(err, syscall.ECONNREFUSED) {
			t.Errorf("a closed port: %v", err)
		}
	})
}

func TestAClientOnTheSameHost(t *testing.T) {
	eachFamily(t, func(t *testing.T, family family) {
		f := cabled(t, 1500).front(t)
		f.client = f.server
		near, far := f.pair(t, family)
		must(t, exchange(near, far, unit.MB))
	})
}

func TestAPortInUseIsAnError(t *testing.T) {
	t.Parallel()
	p := cabled(t, 1500)
	p.server.listen(t, p.address(ipv4, 81))
	f := p.front(t)
	for _, port := range []string{"81", strconv.Itoa(int(f.port))} {
		p.server.start(t, frontCommand(t, port, "8080")).wantExit(t, 4, "in use")
	}
	err := p.server.Do(func() error {
		_, err := net.Listen("tcp", f.at(ipv4))
		return err
	})
	if !errors.Is(err, syscall.EADDRINUSE) {
		t.Errorf("a server of the kernel's on the front's port: %v", err)
	}
}

func TestRelayingToItselfIsRefused(t *testing.T) {
	eachFamily(t, func(t *testing.T, family family) {
		p := cabled(t, 1500)
		p.server.start(t, frontCommand(t, "80", p.address(family, 80))).wantExit(t, 2, "leads back")
	})
}

func TestWithoutThePrivilegeItNamesTheRemedy(t *testing.T) {
	t.Parallel()
	h := newHost(t)
	weir, err := os.Open(testenv.Weir(t))
	must(t, err)
	defer weir.Close()
	cmd := frontCommand(t, "8000", "8080")
	cmd.Path, cmd.ExtraFiles = "/proc/self/fd/3", []*os.File{weir} // its own path is closed to a stranger
	// In a user namespace of its own it has no say over this network.
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWUSER}
	h.start(t, cmd).wantExit(t, 1, "CAP_NET_RAW")
}

// confined starts a front with only the capabilities that its unit grants.
func (p path) confined(t *testing.T, listen string) *front {
	t.Helper()
	backend := p.server.listen(t, "127.0.0.1:0")
	plain := frontCommand(t, listen, backend.Addr().String())
	weir, err := os.Open(plain.Path)
	must(t, err)
	defer weir.Close()
	// Root keeps only what its bounding set has when it starts a program.
	cmd := command(t, "setpriv", "--bounding-set=-all,+net_raw,+net_bind_service", "--inh-caps=-all", "/proc/self/fd/3")
	cmd.Args, cmd.ExtraFiles = append(cmd.Args, plain.Args[1:]...), []*os.File{weir}
	f := p.launch(t, cmd)
	f.backend = backend
	if want := fmt.Sprintf("CapEff:\t%016x", 1<<unix.CAP_NET_RAW|1<<unix.CAP_NET_BIND_SERVICE); !strings.Contains(f.status(t), want) {
		t.Fatalf("it has other capabilities:\n%s", f.status(t))
	}
	return f
}

func TestTheCapabilitiesOfItsUnitKeepTheKernelSilent(t *testing.T) {
	eachFamily(t, func(t *testing.T, family family) {
		p := cabled(t, 1500)
		connections := 0
		for _, f := range []*front{p.confined(t, "80"), p.confined(t, p.address(family, 81))} {
			for _, hops := range []string{"64", "255"} { // which the kernel drops by different means
				p.client.sysctl(t, "ipv4/ip_default_ttl", hops)
				p.client.sysctl(t, "ipv6/conf/wire/hop_limit", hops)
				near, far := f.pair(t, family)
				must(t, exchange(near, far, 100*unit.KB))
				connections++
			}
			f.awaitAll(t, "served", 2)
		}
		// The kernel's own connections are those from the front to its server.
		if resets, opens := p.server.counter(t, "TcpOutRsts"), p.server.counter(t, "TcpPassiveOpens"); resets != 0 || opens != connections {
			t.Errorf("the server's kernel sent %d resets, and accepted %d connections", resets, opens)
		}
	})
}

func TestNothingOutlivesSIGKILL(t *testing.T) {
	t.Parallel()
	p := cabled(t, 1500)
	state := func() string {
		return p.server.run(t, nil, "nft", "list", "ruleset") + p.server.run(t, nil, "tc", "qdisc") +
			p.server.table(t, "raw") + p.server.table(t, "raw6") + p.server.table(t, "packet")
	}
	before := state()
	f := p.front(t)
	near, far := f.pair(t, ipv4)
	must(t, flow(near, far, unit.KB))
	must(t, f.Kill())
	<-f.Ended

	wantReset(t, far)
	_, err := near.Write([]byte{0}) // which the kernel now answers
	if !errors.Is(err, syscall.ECONNRESET) {
		wantReset(t, near)
	}
	if after := state(); after != before {
		t.Errorf("before:\n%s\nafter:\n%s", before, after)
	}
	successor := p.server.listen(t, f.at(ipv4))
	must(t, exchange(p.client.dial(t, f.at(ipv4)), accept(t, successor), unit.KB))
}
