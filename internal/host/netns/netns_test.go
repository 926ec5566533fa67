package netns_test

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/weir/weir/internal/host/netns"
	"github.com/weir/weir/internal/testing/testenv"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// identity names the calling thread's network namespace.
func identity() (string, error) { return os.Readlink("/proc/thread-self/ns/net") }

func TestFunctionsAndCommandsRunInside(t *testing.T) {
	readlink := testenv.NeedProgram(t, "readlink")
	host, err := identity()
	must(t, err)
	ns := testenv.Namespace(t)

	var inside string
	must(t, ns.Do(func() (err error) {
		inside, err = identity()
		return err
	}))
	if inside == host {
		t.Errorf("Do ran in the host's namespace, %s", host)
	}

	var out strings.Builder
	cmd := exec.Command(readlink, "/proc/self/ns/net")
	cmd.Stdout = &out
	must(t, ns.Start(cmd))
	must(t, cmd.Wait())
	if got := strings.TrimSpace(out.String()); got != inside {
		t.Errorf("the command ran in %s, want %s", got, inside)
	}

	if main, err := os.Readlink("/proc/self/ns/net"); main != host {
		t.Errorf("the main thread is now in %s (%v), want %s", main, err, host)
	}
}

func TestCloseKillsCommands(t *testing.T) {
	cmd := exec.Command(testenv.NeedProgram(t, "sleep"), "30")
	ns := testenv.Namespace(t)
	must(t, ns.Start(cmd))
	ns.Close()
	if err := cmd.Wait(); cmd.ProcessState.Sys().(syscall.WaitStatus).Signal() != syscall.SIGKILL {
		t.Errorf("the command ended with %v, want SIGKILL", err)
	}
}

func TestNothingRunsAfterClose(t *testing.T) {
	ns := testenv.Namespace(t)
	ns.Close()
	ran := false
	if err := ns.Do(func() error { ran = true; return nil }); err == nil || ran {
		t.Errorf("Do after Close: error %v, ran %v; want it refused", err, ran)
	}
}

func TestVethCarriesPackets(t *testing.T) {
	for _, addrs := range [][2]string{{"192.0.2.1/24", "192.0.2.2/24"}, {"2001:db8::1/64", "2001:db8::2/64"}} {
		from, to := netip.MustParsePrefix(addrs[0]), netip.MustParsePrefix(addrs[1])
		t.Run(to.Addr().String(), func(t *testing.T) {
			a := netns.End{Namespace: testenv.Namespace(t), Addresses: []netip.Prefix{from}}
			b := netns.End{Namespace: testenv.Namespace(t), Addresses: []netip.Prefix{to}}
			must(t, netns.Veth{Name: "test0", MTU: 4000}.Join(a, b))
			for _, end := range []netns.End{a, b} {
				link, err := end.Namespace.Netlink().LinkByName("test0")
				must(t, err)
				if mtu := link.Attrs().MTU; mtu != 4000 {
					t.Errorf("MTU at %v is %d, want 4000", end.Addresses, mtu)
				}
			}

			var sender, receiver *net.UDPConn
			target := net.UDPAddrFromAddrPort(netip.AddrPortFrom(to.Addr(), 9))
			must(t, b.Namespace.Do(func() (err error) {
				receiver, err = net.ListenUDP("udp", target)
				return err
			}))
			defer receiver.Close()
			must(t, a.Namespace.Do(func() (err error) {
				sender, err = net.DialUDP("udp", nil, target)
				return err
			}))
			defer sender.Close()

			_, err := fmt.Fprint(sender, "hello")
			must(t, errors.Join(err, receiver.SetDeadline(time.Now().Add(10*time.Second))))
			buf := make([]byte, 16)
			n, source, err := receiver.ReadFromUDPAddrPort(buf)
			must(t, err)
			if string(buf[:n]) != "hello" || source.Addr() != from.Addr() {
				t.Errorf("got %q from %v, want hello from %v", buf[:n], source, from.Addr())
			}
		})
	}
}
