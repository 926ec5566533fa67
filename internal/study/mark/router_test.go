package mark

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/weir/weir/ecn"
	"github.com/weir/weir/internal/base/checksum"
	"github.com/weir/weir/internal/host/netns"
	"github.com/weir/weir/internal/testing/testenv"
)

const (
	patience = time.Minute
	room     = 10000 // packets that can wait to be read
	dscp     = 0xb8  // which marking must keep
)

// ends has a source behind the device "in", and a destination beyond "out".
var ends = map[family][2]netip.Addr{
	ipv4: {netip.MustParseAddr("192.0.2.2"), netip.MustParseAddr("198.51.100.2")},
	ipv6: {netip.MustParseAddr("2001:db8:1::2"), netip.MustParseAddr("2001:db8:2::2")},
}

// A router forwards the packets that a test writes to in, and the test reads them from out.
type router struct {
	*testing.T
	ns      *netns.Namespace
	in, out *os.File
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newRouter's egress is a TAP device, with an Ethernet header, or a TUN device, without.
func newRouter(t *testing.T, egress netlink.TuntapMode) *router {
	t.Parallel()
	testenv.NeedProgram(t, "ip")
	r := &router{T: t, ns: testenv.Namespace(t)}
	r.in, r.out = r.addDevice("in", unix.IFF_TUN), r.addDevice("out", egress)
	r.run("ip addr add 192.0.2.1/24 dev in", "ip addr add 2001:db8:1::1/64 dev in nodad",
		"ip addr add 198.51.100.1/24 dev out", "ip addr add 2001:db8:2::1/64 dev out nodad", "tc qdisc replace dev out root noqueue")
	r.enable("ipv4/ip_forward")
	r.enable("ipv6/conf/all/forwarding")
	return r
}

func (r *router) enable(sysctl string) {
	must(r, r.ns.Do(func() error { return os.WriteFile("/proc/sys/net/"+sysctl, []byte("1"), 0) }))
}

func (r *router) addDevice(name string, mode netlink.TuntapMode) *os.File {
	device := &netlink.Tuntap{LinkAttrs: netlink.LinkAttrs{Name: name}, Mode: mode, Flags: netlink.TUNTAP_NO_PI, Queues: 1, NonPersist: true}
	h := r.ns.Netlink()
	must(r, r.ns.Do(func() error { return h.LinkAdd(device) }))
	r.Cleanup(func() { _ = device.Fds[0].Close() })
	must(r, errors.Join(h.LinkSetTxQLen(device, room), h.LinkSetARPOff(device), h.LinkSetUp(device)))
	return device.Fds[0]
}

// run runs commands in the router, and returns what they print.
func (r *router) run(commands ...string) string {
	r.Helper()
	var out bytes.Buffer
	for _, command := range commands {
		words := strings.Fields(command)
		cmd := exec.Command(testenv.NeedProgram(r, words[0]), words[1:]...)
		cmd.Stdout, cmd.Stderr = &out, &out
		must(r, r.ns.Start(cmd))
		if err := cmd.Wait(); err != nil {
			r.Fatalf("%s: %v\n%s", command, err, &out)
		}
	}
	return out.String()
}

// trafficControl describes the qdiscs and filters of the egress.
func (r *router) trafficControl() string {
	return r.run("tc qdisc show dev out", "tc filter show dev out egress", "tc filter show dev out ingress")
}

// packet has no payload, and the experimental protocol number 254.
func packet(f family, c ecn.Codepoint, hops byte) []byte {
	class, addresses := dscp|byte(c), append(ends[f][0].AsSlice(), ends[f][1].AsSlice()...)
	if f == ipv6 {
		return append([]byte{0x60 | class>>4, class<<4 | 0xa, 0xbc, 0xde, 0, 0, 254, hops}, addresses...)
	}
	p := append([]byte{0x45, class, 0, 20, 0, 0, 0, 0, hops, 254, 0, 0}, addresses...)
	binary.BigEndian.PutUint16(p[ipv4Checksum:], ^checksum.Of(p).Fold())
	return p
}

// forward sends n packets through, and counts those that come out, by codepoint.
// Only a packet that is right in every byte, its checksum too, is counted.
func (r *router) forward(f family, c ecn.Codepoint, n int) (got [4]int) {
	r.Helper()
	const hops, lastHops = 64, 32
	for range n {
		r.write(packet(f, c, hops))
	}
	r.write(packet(f, ecn.CE, lastHops))
	must(r, r.out.SetReadDeadline(time.Now().Add(patience)))
	for buf := make([]byte, 2000); ; {
		size, err := r.out.Read(buf)
		must(r, err)
		if bytes.HasSuffix(buf[:size], packet(f, ecn.CE, lastHops-1)) {
			return got
		}
		for c := range got {
			if bytes.HasSuffix(buf[:size], packet(f, ecn.Codepoint(c), hops-1)) {
				got[c]++
			}
		}
	}
}

func (r *router) write(p []byte) {
	_, err := r.in.Write(p)
	must(r, err)
}

const (
	segments = 50
	segment  = 1000
)

// flood sends offloaded batches of ECT(0) from the router itself.
func (r *router) flood(batches int) {
	must(r, r.ns.Do(func() error {
		fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return err
		}
		defer unix.Close(fd)
		err = errors.Join(unix.SetsockoptInt(fd, unix.SOL_UDP, unix.UDP_SEGMENT, segment), unix.SetsockoptInt(fd, unix.SOL_IP, unix.IP_TOS, int(ecn.ECT0)))
		for ; err == nil && batches > 0; batches-- {
			err = unix.Sendto(fd, make([]byte, segments*segment), 0, &unix.SockaddrInet4{Addr: ends[ipv4][1].As4(), Port: 9})
		}
		return err
	}))
}

// A process is `weir mark`, run as nobody.
type process struct {
	*testing.T
	cmd            *exec.Cmd
	stdout, stderr *bufio.Scanner
}

var needed = []uintptr{unix.CAP_BPF, unix.CAP_NET_ADMIN}

func (r *router) start(arguments string, capabilities ...uintptr) *process {
	binary, err := os.Open(testenv.Weir(r)) // whose path only root may follow
	must(r, err)
	defer binary.Close()
	cmd := exec.Command("/proc/self/fd/3", strings.Fields("mark --json "+arguments)...)
	cmd.ExtraFiles = []*os.File{binary}
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 65534, Gid: 65534}, AmbientCaps: capabilities}
	stdout, err := cmd.StdoutPipe()
	must(r, err)
	stderr, err := cmd.StderrPipe()
	must(r, errors.Join(err, r.ns.Start(cmd)))
	watchdog := time.AfterFunc(patience, func() { _ = cmd.Process.Kill() })
	r.Cleanup(func() {
		watchdog.Reset(0)
		_ = cmd.Wait()
	})
	return &process{r.T, cmd, bufio.NewScanner(stdout), bufio.NewScanner(stderr)}
}

// mark starts a marker on the egress, and waits until it is attached.
func (r *router) mark(arguments string) *process {
	r.Helper()
	p := r.start("out "+arguments, needed...)
	p.logs(`"msg":"marking"`)
	return p
}

// logs returns the first line of stderr that holds some text.
func (p *process) logs(text string) (line string) {
	p.Helper()
	for p.stderr.Scan() {
		line = p.stderr.Text()
		if strings.Contains(line, text) {
			return line
		}
	}
	p.Fatalf("the marker never said %q; its last words were %q", text, line)
	return ""
}

func (p *process) exits(code int) {
	p.Helper()
	if err := p.cmd.Wait(); p.cmd.ProcessState.ExitCode() != code {
		p.Fatalf("the marker ended with %v, want the code %d", err, code)
	}
}

type report struct {
	Event       string
	Bytes       int
	Queue       int     `json:"queue_bytes"`
	Probability float64 `json:"marking_probability"`
	Marked      int     `json:"marked_packets"`
	Dropped     int     `json:"dropped_packets"`
}

func (p *process) await(wanted func(report) bool) (r report) {
	p.Helper()
	for p.stdout.Scan() {
		must(p, json.Unmarshal(p.stdout.Bytes(), &r))
		if wanted(r) {
			return r
		}
	}
	p.Fatalf("no report was as wanted; the last was %+v", r)
	return r
}

func (p *process) signal(s syscall.Signal) { must(p, p.cmd.Process.Signal(s)) }

func (p *process) stop() report {
	p.Helper()
	p.signal(unix.SIGTERM)
	summary := p.await(func(r report) bool { return r.Event == "summary" })
	p.exits(0)
	return summary
}

// scrape returns the metrics that are served on a port of the router's loopback.
func (r *router) scrape(port string) string {
	var conn net.Conn
	must(r, r.ns.Do(func() (err error) {
		conn, err = net.Dial("tcp", "127.0.0.1:"+port)
		return err
	}))
	defer conn.Close()
	var body bytes.Buffer
	_, err := conn.Write([]byte("GET /metrics HTTP/1.0\r\n\r\n"))
	must(r, err)
	_, err = body.ReadFrom(conn)
	must(r, err)
	return body.String()
}
