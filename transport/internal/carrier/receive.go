package carrier

import (
	"encoding/binary"
	"net/netip"
	"sync"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn"
	"github.com/weir/weir/internal/base/sys/poll"
	"github.com/weir/weir/transport/internal/datagram"
)

const (
	// Each read needs room for all that receive offload can merge.
	readSize             = 64 << 10
	leastReads, maxReads = 2, 16
	// maxStep is more than can separate two clocks that are read together.
	maxStep = 100 * time.Microsecond
)

// Memory for packets is borrowed only while a socket is busy, so that an idle one
// costs little and many busy ones share what is in the cache.
var (
	readBuffers  = sync.Pool{New: func() any { return new([readSize]byte) }}
	writeBuffers = sync.Pool{New: func() any { return new(writeBuffer) }}
)

// inbox is the memory for receiving. It grows only if the socket is busy.
type inbox struct {
	buffers   []*[readSize]byte
	headers   []mmsghdr
	envelopes []envelope
	batches   []datagram.Batch
	used      int   // by the last call
	offset    int64 // of the wall clock from the monotonic one
	turn      int   // the descriptor that was read last
}

// prepare makes the headers ready again, and more of them if all were used.
func (in *inbox) prepare() {
	if in.used == len(in.buffers) && in.used < maxReads {
		in.used = max(leastReads, 2*in.used)
		for len(in.buffers) < in.used {
			buffer, _ := readBuffers.Get().(*[readSize]byte)
			in.buffers = append(in.buffers, buffer)
		}
		if n := in.used; len(in.headers) < n {
			in.headers, in.envelopes, in.batches = make([]mmsghdr, n), make([]envelope, n), make([]datagram.Batch, n)
		}
	}
	for i := range in.used {
		e := &in.envelopes[i]
		e.point(&in.headers[i], in.buffers[i][:], uint32(len(e.address)), len(e.control))
	}
}

// Rest gives back the memory that the socket borrowed, before a wait.
func (s *Socket) Rest() {
	for i, buffer := range s.in.buffers {
		readBuffers.Put(buffer)
		s.in.envelopes[i].forget()
		s.in.batches[i].Data = nil
	}
	clear(s.in.buffers)
	s.in.buffers, s.in.used = s.in.buffers[:0], 0
	if o := &s.out; o.buffer != nil && len(o.queue) == 0 {
		writeBuffers.Put(o.buffer)
		o.buffer = nil
	}
}

// Receive returns the batches that are waiting, which are good until the next
// call, and whether there may be more. An error is from ICMP, and not fatal.
func (s *Socket) Receive() (batches []datagram.Batch, more bool, err error) {
	for range s.descriptors {
		s.in.turn = (s.in.turn + 1) % len(s.descriptors)
		batches, err = s.receive(&s.descriptors[s.in.turn])
		if len(batches) > 0 || err != nil {
			return batches, err != nil || len(batches) == len(s.in.buffers) || len(s.descriptors) > 1, err
		}
	}
	return nil, false, nil
}

func (s *Socket) receive(d *descriptor) ([]datagram.Batch, error) {
	in := &s.in
	in.prepare()
	var errno unix.Errno
	in.used, errno = mmsg(unix.SYS_RECVMMSG, d.fd, in.headers[:len(in.buffers)])
	switch {
	case errno == unix.EAGAIN:
		return nil, nil
	case errno != 0 && s.options.Kind == TCP:
		d.errorQueued = true // ICMPErrors will tell which connection it concerns
		return nil, nil
	case errno != 0:
		return nil, errno
	}
	now, wall := in.readClocks()
	for i := range in.used {
		h, e, b := &in.headers[i], &in.envelopes[i], &in.batches[i]
		*b = datagram.Batch{Data: in.buffers[i][:h.length], Segment: int(h.length), Arrived: now}
		b.Path.Remote = e.address.get()
		s.readControl(d, e.control[:h.Controllen], b, wall)
		if s.options.Kind != UDP {
			s.unwrapRaw(b, d.v6)
		}
		if s.options.Tap != nil {
			s.options.Tap(b, s.local, false)
		}
	}
	return in.batches[:in.used], nil
}

// readClocks returns the monotonic time and the wall time that kernel stamps
// are on. If the wall clock has been stepped since the last call it returns
// zero for that, so that no stamp is believed: a packet that looked early would
// spoil the minimum RTT for good.
func (in *inbox) readClocks() (now unit.Time, wall int64) {
	t := time.Now()
	now, wall = poll.At(t), t.UnixNano()
	step := time.Duration(wall - int64(now) - in.offset)
	if in.offset != 0 && step.Abs() > maxStep {
		in.offset += int64(step)
		return now, 0
	}
	in.offset = wall - int64(now)
	return now, wall
}

func (s *Socket) readControl(d *descriptor, control []byte, b *datagram.Batch, wall int64) {
	type kind struct{ level, name int32 }
	for len(control) > 0 {
		h, body, rest, err := unix.ParseOneSocketControlMessage(control)
		if err != nil {
			return
		}
		control = rest
		switch (kind{h.Level, h.Type}) {
		case kind{unix.SOL_SOCKET, unix.SCM_TIMESTAMPNS}:
			age := time.Duration(wall - (*unix.Timespec)(unsafe.Pointer(&body[0])).Nano())
			if age > 0 {
				b.Arrived -= unit.Time(age)
			}
		case kind{unix.SOL_SOCKET, unix.SO_RXQ_OVFL}:
			count := binary.NativeEndian.Uint32(body)
			s.drops.Add(int64(max(0, int32(count-d.overflows))))
			d.overflows = count
		case kind{unix.SOL_UDP, unix.UDP_GRO}:
			b.Segment = max(1, int(binary.NativeEndian.Uint32(body)))
		case kind{unix.SOL_IP, unix.IP_TOS}:
			b.ECN = ecn.FromTOS(body[0])
		case kind{unix.SOL_IPV6, unix.IPV6_TCLASS}:
			b.ECN = ecn.FromTOS(byte(binary.NativeEndian.Uint32(body)))
		case kind{unix.SOL_IP, unix.IP_PKTINFO}:
			b.Path.Local = netip.AddrFrom4([4]byte(body[8:]))
		case kind{unix.SOL_IPV6, unix.IPV6_PKTINFO}:
			b.Path.Local = netip.AddrFrom16([16]byte(body)).Unmap()
		}
	}
}
