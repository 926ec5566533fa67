package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/testing/testenv"
)

var rawFlags = []string{"--carrier", "raw"}

// blockUDP makes h refuse UDP, in a way that a sender hears of at once.
func (h host) blockUDP(t *testing.T) {
	t.Helper()
	nft := exec.Command(testenv.NeedProgram(t, "nft"), "-f", "-")
	nft.Stdin = strings.NewReader("table inet t { chain c { type filter hook input priority 0; meta l4proto udp reject; }; }")
	must(t, h.Start(nft))
	must(t, nft.Wait())
}

func TestRawIPCarriesACopyWhereUDPIsBlocked(t *testing.T) {
	t.Parallel()
	s := newSite(t, setup{flags: rawFlags})
	s.server.blockUDP(t)
	s.client.blockUDP(t)
	s.server.serve(t, s.key)
	blocked := s.client.start(t, s.key, "perf", "weir://"+ipv4.server[0], "-t", "1")
	for _, f := range families {
		for _, addr := range f.server {
			s.roundTrip(t, addr, 5*unit.MB)
		}
	}
	<-blocked.Ended
	if blocked.Err == nil || !strings.Contains(blocked.Stderr.String(), "UDP may be blocked") {
		t.Errorf("UDP was not blocked: %v", blocked.Err)
	}
}

func TestRawIPKeepsProcessesAndConnectionsApart(t *testing.T) {
	t.Parallel()
	s := newSite(t, setup{flags: rawFlags})
	otherKey := strings.TrimSpace(s.server.run(t, "", "keygen").Stdout.String())
	s.server.serve(t, otherKey, "--listen", "9400", "--carrier", "raw")
	var runs []*process
	for key, target := range map[string]string{s.key: ipv4.server[0], otherKey: ipv4.server[0] + ":9400"} {
		for _, from := range []host{s.client, s.client, s.server} {
			runs = append(runs, from.start(t, key, "perf", "weir://"+target, "-t", "1", "-P", "3", "--limit", "10Mbit", "--carrier", "raw"))
		}
	}
	for _, p := range runs {
		<-p.Ended
		must(t, p.Err)
	}
	twin := s.server.start(t, s.key, "serve", "--carrier", "raw")
	<-twin.Ended
	if !strings.Contains(twin.Stderr.String(), "address already in use") {
		t.Errorf("a second daemon on the port: %v", twin.Err)
	}
}

func TestRawIPWithoutThePrivilegeNamesTheRemedy(t *testing.T) {
	client, _ := newHosts(t, setup{}.veth)
	weir, err := os.Open(testenv.Weir(t))
	must(t, err)
	defer weir.Close()
	key := strings.TrimSpace(client.run(t, "", "keygen").Stdout.String())
	for _, args := range [][]string{{"serve"}, {"perf", "weir://127.0.0.1"}} {
		var stderr strings.Builder
		cmd := exec.Command("/proc/self/fd/3", append(args, rawFlags...)...)
		cmd.ExtraFiles = []*os.File{weir} // its own path is closed to a stranger
		cmd.Env, cmd.Stderr = append(os.Environ(), "WEIR_KEY="+key), &stderr
		// In a user namespace of its own it has no say over this network.
		cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWUSER}
		must(t, client.Start(cmd))
		if err := cmd.Wait(); err == nil || !strings.Contains(stderr.String(), "setcap cap_net_raw+ep") {
			t.Errorf("%s: %v: %s", args[0], err, &stderr)
		}
	}
}

func TestTsharkReadsACaptureWithItsECNBits(t *testing.T) {
	t.Parallel()
	tshark := testenv.NeedProgram(t, "tshark")
	for carrier, protocol := range map[string]string{"udp": "17", "raw": "253"} {
		s := newSite(t, setup{flags: []string{"--carrier", carrier}})
		writeFile(t, filepath.Join(s.dir, "file"), 3*unit.MB)
		for addr, fields := range map[string][3]string{
			ipv4.server[1]: {"ip.src", "ip.proto", "ip.dsfield.ecn"},
			ipv6.server[1]: {"ipv6.src", "ipv6.nxt", "ipv6.tclass.ecn"},
		} {
			local, pcap := filepath.Join(t.TempDir(), "file"), filepath.Join(t.TempDir(), "pcap")
			s.client.run(t, s.key, "cp", "weir://"+hostPort(addr)+"/file", local, "--carrier", carrier, "--pcap", pcap)
			out, err := exec.Command(tshark, "-n", "-r", pcap, "-o", "ip.check_checksum:true", "-o", "udp.check_checksum:true",
				"-T", "fields", "-e", fields[0], "-e", fields[1], "-e", fields[2], "-e", "udp.checksum.status").Output()
			must(t, err)
			count := func(ecn string) int { return strings.Count(string(out), addr+"\t"+protocol+"\t"+ecn+"\t") }
			if count("2") < 1500 || count("0") == 0 || strings.Contains(string(out), "\t0\n") {
				t.Errorf("%s from %s: %d ECT(0) and %d plain packets, or a bad checksum", carrier, addr, count("2"), count("0"))
			}
		}
	}
}
