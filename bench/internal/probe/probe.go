// Package probe measures a path from its ends, by the kernel's own clocks and counters.
package probe

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/host/netns"
)

// Count is what a namespace's devices had received at some time.
type Count struct {
	At     time.Time
	Bytes  unit.Bytes
	Frames int64 // a batch is one
}

// Received reads the counters of all of a namespace's devices.
func Received(ns *netns.Namespace) (Count, error) {
	devices, err := ns.Netlink().LinkList()
	c := Count{At: time.Now()}
	for _, d := range devices {
		c.Bytes += unit.Bytes(d.Attrs().Statistics.RxBytes)
		c.Frames += int64(d.Attrs().Statistics.RxPackets)
	}
	return c, err
}

const (
	// PingSize is that of an echo request: IPv4, ICMP, and the time it was sent.
	PingSize = 20 + 8 + 8
	pingGap  = 2 * time.Millisecond
)

// Ping returns the round trips of echoes to an IPv4 address over some time. The
// kernel answers them and stamps the replies, so no wait for a core is counted.
func Ping(ns *netns.Namespace, to netip.Addr, span time.Duration) ([]time.Duration, error) {
	var conn *net.IPConn
	err := ns.Do(func() (err error) {
		conn, err = net.DialIP("ip4:icmp", nil, &net.IPAddr{IP: to.AsSlice()})
		return err
	})
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	if err := errors.Join(askForStamps(conn), conn.SetDeadline(time.Now().Add(span))); err != nil {
		return nil, err
	}
	go func() {
		for sendEcho(conn) == nil {
			time.Sleep(pingGap)
		}
	}()
	var rtts []time.Duration
	for {
		switch rtt, err := readEcho(conn); {
		case err == nil:
			rtts = append(rtts, rtt)
		case errors.Is(err, os.ErrDeadlineExceeded) && len(rtts) > 0:
			return rtts, nil
		default:
			return nil, fmt.Errorf("ping %v: %w", to, err)
		}
	}
}

func askForStamps(conn *net.IPConn) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	controlErr := raw.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1) })
	return errors.Join(controlErr, err)
}

func sendEcho(conn *net.IPConn) error {
	now := binary.BigEndian.AppendUint64(nil, uint64(time.Now().UnixNano()))
	request, err := (&icmp.Message{Type: ipv4.ICMPTypeEcho, Body: &icmp.Echo{Data: now}}).Marshal(nil)
	if err == nil {
		_, err = conn.Write(request)
	}
	return err
}

func readEcho(conn *net.IPConn) (time.Duration, error) {
	var reply [PingSize]byte
	control := make([]byte, unix.CmsgSpace(16))
	if _, _, _, _, err := conn.ReadMsgIP(reply[:], control); err != nil {
		return 0, err
	}
	stamp := control[unix.CmsgLen(0):]
	arrived := time.Unix(int64(binary.NativeEndian.Uint64(stamp)), int64(binary.NativeEndian.Uint64(stamp[8:])))
	return arrived.Sub(time.Unix(0, int64(binary.BigEndian.Uint64(reply[PingSize-8:])))), nil
}
