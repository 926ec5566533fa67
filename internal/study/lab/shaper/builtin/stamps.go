package builtin

import (
	"errors"
	"fmt"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/sys/poll"
)

const (
	stampSize  = 128 // a TPACKET_V2 slot that holds its header and a byte
	stampCount = 2 * deviceQueue
	stampBlock = 64 << 10 // whole pages on every machine
)

// stamps tells when each frame was sent to a device, which TUN does not. A
// packet socket taps the device, and the kernel notes the times in a ring that
// it shares with us, in the order of the frames (see packet(7)).
type stamps struct {
	ring []byte // its mapping keeps the socket alive
	next int
}

// outgoingOnly is a filter that keeps one byte of what the namespace sends.
var outgoingOnly = []unix.SockFilter{
	{Code: unix.BPF_LD | unix.BPF_B | unix.BPF_ABS, K: 0xfffff004}, // SKF_AD_OFF + SKF_AD_PKTTYPE
	{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: unix.PACKET_OUTGOING, Jf: 1},
	{Code: unix.BPF_RET | unix.BPF_K, K: 1},
	{Code: unix.BPF_RET | unix.BPF_K, K: 0},
}

// open taps a device of the calling thread's namespace.
func (s *stamps) open(index int) error {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return fmt.Errorf("packet socket: %w; it needs CAP_NET_RAW and a kernel with CONFIG_PACKET", err)
	}
	defer unix.Close(fd)
	const size = stampCount * stampSize
	err = errors.Join(
		unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(outgoingOnly)), Filter: &outgoingOnly[0]}),
		unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_VERSION, unix.TPACKET_V2),
		unix.SetsockoptTpacketReq(fd, unix.SOL_PACKET, unix.PACKET_RX_RING,
			&unix.TpacketReq{Block_size: stampBlock, Block_nr: size / stampBlock, Frame_size: stampSize, Frame_nr: stampCount}),
		unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: networkOrder(unix.ETH_P_ALL), Ifindex: index}),
	)
	if err == nil {
		s.ring, err = unix.Mmap(fd, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	}
	if err != nil {
		return fmt.Errorf("packet ring: %w", err)
	}
	return nil
}

func networkOrder(v uint16) uint16 { return native.Uint16(big.AppendUint16(nil, v)) }

func (s *stamps) slot() *unix.Tpacket2Hdr {
	return (*unix.Tpacket2Hdr)(unsafe.Pointer(&s.ring[s.next*stampSize]))
}

func (s *stamps) ready() bool { return atomic.LoadUint32(&s.slot().Status)&unix.TP_STATUS_USER != 0 }

func (s *stamps) skip() {
	atomic.StoreUint32(&s.slot().Status, unix.TP_STATUS_KERNEL)
	s.next = (s.next + 1) % stampCount
}

// take returns when the frame just read was sent, or else the present.
func (s *stamps) take() unit.Time {
	if !s.ready() {
		return poll.Now()
	}
	now := time.Now()
	age := now.Sub(time.Unix(int64(s.slot().Sec), int64(s.slot().Nsec))) // by the wall clock, which may step
	s.skip()
	return poll.At(now).Add(-max(age, 0))
}

// discard forgets the stamps of frames that the device dropped. If it takes one
// too many, frames get later times until the device is next empty, never earlier ones.
func (s *stamps) discard() {
	for s.ready() {
		s.skip()
	}
}

func (s *stamps) close() {
	if s.ring != nil {
		_ = unix.Munmap(s.ring) // fails only on bad arguments
	}
}
