package lab

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"math"
	"net"
	"os"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/host/netns"
	"github.com/weir/weir/internal/study/scenario"
)

// tcpOverhead is the headers of IPv4 and of TCP with timestamps.
const tcpOverhead = 52

// kernel is the kernel's own TCP, under one of its controllers.
type kernel struct {
	controller string      // empty for the default
	limit      unit.Rate   // of payload; zero for none
	tls        *tls.Config // nil for none
}

func newKernel(controller string, limit unit.Rate, packetSize unit.Bytes, withTLS bool) (k kernel, err error) {
	k = kernel{controller: controller, limit: limit * unit.Rate(packetSize-tcpOverhead) / unit.Rate(packetSize)}
	if withTLS {
		k.tls, err = selfSigned()
	}
	return k, err
}

// checkController tries a controller, which also loads its module if we may.
func checkController(name string) error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return os.NewSyscallError("socket", err)
	}
	defer unix.Close(fd)
	// A refusal other than this does not apply in namespaces of our own.
	if errors.Is(kernel{controller: name}.configure(fd), unix.ENOENT) {
		available, _ := os.ReadFile("/proc/sys/net/ipv4/tcp_available_congestion_control") // only a hint
		return fmt.Errorf("this kernel has no TCP controller %q: run `sudo modprobe tcp_%[1]s`, or choose from %s",
			name, strings.Join(strings.Fields(string(available)), ", "))
	}
	return nil
}

func (k kernel) configure(fd int) (err error) {
	if k.controller != "" {
		err = unix.SetsockoptString(fd, unix.IPPROTO_TCP, unix.TCP_CONGESTION, k.controller)
	}
	if err == nil && k.limit > 0 {
		err = unix.SetsockoptUint64(fd, unix.SOL_SOCKET, unix.SO_MAX_PACING_RATE, uint64(math.Ceil(float64(k.limit)/8)))
	}
	return os.NewSyscallError("setsockopt", err)
}

func (k kernel) dial(ctx context.Context, address string) (conn, error) {
	dialer := net.Dialer{Control: func(_, _ string, raw syscall.RawConn) (err error) {
		rawErr := raw.Control(func(fd uintptr) { err = k.configure(int(fd)) })
		return cmp.Or(rawErr, err)
	}}
	socket, err := dialer.DialContext(ctx, "tcp4", address)
	if err != nil {
		return nil, err
	}
	return k.wrap(socket, tls.Client), nil
}

func (k kernel) listen(ctx context.Context, address string) (listener, error) {
	var config net.ListenConfig
	config.SetMultipathTCP(false)
	l, err := config.Listen(ctx, "tcp4", address)
	return kernelListener{l, k}, err
}

func (k kernel) wrap(socket net.Conn, secure func(net.Conn, *tls.Config) *tls.Conn) conn {
	c := &kernelConn{ReadWriter: socket, socket: socket.(*net.TCPConn)}
	c.last.Controller = scenario.KernelPrefix + k.controller
	if k.tls != nil {
		c.ReadWriter = secure(socket, k.tls)
	}
	return c
}

type kernelListener struct {
	net.Listener
	kernel kernel
}

func (l kernelListener) accept() (conn, error) {
	socket, err := l.Accept()
	if err != nil {
		return nil, err
	}
	return l.kernel.wrap(socket, tls.Server), nil
}

// drops is zero since TCP's window keeps its buffer from overflowing.
func (kernelListener) drops() int64 { return 0 }

// tuneTCP takes away what would limit a namespace's TCP, other than the network.
func tuneTCP(ns *netns.Namespace, s *scenario.Scenario) error {
	const buffers = "4096 1073741824 1073741824" // the largest window of RFC 7323, from the start
	settings := map[string]string{
		"tcp_rmem":            buffers,
		"tcp_wmem":            buffers,
		"tcp_notsent_lowat":   fmt.Sprint(int64(unsentLimit(s))),
		"tcp_no_metrics_save": "1", // no flow learns from an earlier one
		"tcp_ecn":             "1", // ask for it, as weir does
		"tcp_ecn_fallback":    "0", // even in a repeated SYN, so that no flow goes without by chance
	}
	return ns.Do(func() error {
		for name, value := range settings {
			if err := os.WriteFile("/proc/sys/net/ipv4/"+name, []byte(value), 0); err != nil {
				return fmt.Errorf("cannot tune TCP in the lab: %w; /proc/sys must be writable, as in a privileged container", err)
			}
		}
		return nil
	})
}

// unsentLimit keeps a sender from filling its whole buffer, but leaves it
// enough to outlast a wait for a processor.
func unsentLimit(s *scenario.Scenario) unit.Bytes {
	const wait, least, most = 30 * time.Millisecond, 128 * unit.KiB, 16 * unit.MiB
	limit := least
	for _, l := range s.Links {
		limit = max(limit, l.Forward.Rate.In(wait), l.Reverse.Rate.In(wait))
	}
	return min(limit, most)
}
