package lab

import (
	"io"
	"net"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/stats"
)

// kernelConn makes a TCP connection look like one of weir's.
type kernelConn struct {
	io.ReadWriter // the socket, or TLS over it
	socket        *net.TCPConn

	mu   sync.Mutex
	last stats.Conn
}

// Abort resets the connection, so that what is buffered is not sent.
func (c *kernelConn) Abort(string) {
	c.Stats()
	// These fail only if it is closed already.
	_ = c.socket.SetLinger(0)
	_ = c.socket.Close()
}

// Stats reads TCP_INFO, or once the socket is closed, repeats the last reading.
func (c *kernelConn) Stats() stats.Conn {
	c.mu.Lock()
	defer c.mu.Unlock()
	if raw, err := c.socket.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			if info, err := unix.GetsockoptTCPInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_INFO); err == nil {
				c.last = fromTCPInfo(c.last.Controller, info)
			}
		})
	}
	return c.last
}

// fromTCPInfo counts windows in whole packets, as weir does, and retransmissions as losses.
func fromTCPInfo(controller string, info *unix.TCPInfo) stats.Conn {
	packet := unit.Bytes(info.Snd_mss) + tcpOverhead
	inFlight := unit.Bytes(info.Unacked) + unit.Bytes(info.Retrans) - unit.Bytes(info.Sacked) - unit.Bytes(info.Lost)
	s := stats.Conn{
		Controller: controller, PacketSize: packet,
		Window: unit.Bytes(info.Snd_cwnd) * packet, InFlight: inFlight * packet,
		PacingRate: 8 * unit.Rate(info.Pacing_rate), DeliveryRate: 8 * unit.Rate(info.Delivery_rate),
		SmoothedRTT: time.Duration(info.Rtt) * time.Microsecond, MinRTT: time.Duration(info.Min_rtt) * time.Microsecond,
		Counters: stats.Counters{
			BytesAcked: unit.Bytes(info.Bytes_acked), BytesResent: unit.Bytes(info.Bytes_retrans),
			PacketsSent: int64(info.Data_segs_out), PacketsLost: int64(info.Total_retrans), PacketsMarked: int64(info.Delivered_ce),
		},
	}
	if info.Notsent_bytes > 0 {
		s.LimitedBy = stats.Network
	}
	return s
}
