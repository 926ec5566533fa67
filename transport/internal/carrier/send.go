package carrier

import (
	"encoding/binary"
	"net/netip"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/ecn"
	"github.com/weir/weir/transport/internal/datagram"
)

const (
	maxMessages = 64
	// flushAt is small, so that packets leave while they are still in the
	// cache and their send times are still true.
	flushAt = 16 << 10
)

type writeBuffer [flushAt + datagram.MaxBatchBytes]byte

// outbox holds batches until they are sent together.
type outbox struct {
	buffer *writeBuffer
	used   int
	queue  []datagram.Batch
	next   int // the first of queue that is not wholly sent

	headers   []mmsghdr
	envelopes []envelope
}

// Space returns memory in which to build the next batch. The outbox must not be Full.
func (s *Socket) Space() []byte {
	o := &s.out
	if o.buffer == nil {
		o.buffer, _ = writeBuffers.Get().(*writeBuffer)
	}
	return o.buffer[o.used:]
}

// Queue adds a batch that was built at the start of Space.
func (s *Socket) Queue(b *datagram.Batch) {
	s.out.used += len(b.Data)
	s.out.queue = append(s.out.queue, *b)
}

// Full reports whether Flush must succeed before another batch is built.
func (s *Socket) Full() bool { return s.out.used > flushAt || len(s.out.queue) >= maxMessages }

// Flush sends what is queued, and returns false if the rest must wait until the
// socket is writable. Packets that the kernel refuses are dropped, and the
// first of each such batch is passed to refused.
func (s *Socket) Flush(refused func(path datagram.Path, packet []byte, err error)) bool {
	o := &s.out
	for o.next < len(o.queue) {
		errno := s.send(s.Offload())
		if errno == unix.EAGAIN {
			return false
		}
		if errno == 0 {
			continue
		}
		b := &o.queue[o.next]
		packet, _ := b.Cut(b.Data)
		if Unreachable(errno) && s.options.Kind != TCP {
			refused(b.Path, packet, errno) // an ICMP error about an earlier packet, which a client needs to know of
		}
		errno = s.retry(errno)
		if errno != 0 && errno != unix.EAGAIN {
			refused(b.Path, packet, errno)
			o.next++
		}
	}
	clear(o.queue)
	o.used, o.queue, o.next = 0, o.queue[:0], 0
	return true
}

// retry follows a failed send. An ICMP error about an earlier packet fails one
// send only, so an error is believed only if it repeats.
func (s *Socket) retry(first unix.Errno) unix.Errno {
	front := &s.out.queue[s.out.next]
	merged := s.Offload() && len(front.Data) > front.Segment
	if !merged || first != unix.EIO && first != unix.EINVAL {
		return s.send(s.Offload())
	}
	// Offload depends on the route, and fails only now. These errors have other
	// causes too, so it is blamed only if doing without it helps.
	errno := s.send(false)
	if errno == 0 {
		s.offload.Store(false)
	}
	return errno
}

// send makes one system call, and takes what it sent off the queue.
func (s *Socket) send(offload bool) unix.Errno {
	d := s.descriptorFor(&s.out.queue[s.out.next])
	messages := s.layOut(d, offload)
	sent, errno := mmsg(unix.SYS_SENDMMSG, d.fd, messages)
	// An error after the first message is not reported, but is queued all the same.
	d.errorQueued = d.errorQueued || s.options.Kind == TCP && sent < len(messages)
	s.consume(sent)
	return errno
}

func (s *Socket) descriptorFor(b *datagram.Batch) *descriptor {
	if b.Path.Remote.Addr().Is4() {
		return &s.descriptors[0]
	}
	return &s.descriptors[len(s.descriptors)-1]
}

// layOut describes to the kernel as much of the queue as is for d: a message for each batch, or
// without offload for each packet.
func (s *Socket) layOut(d *descriptor, offload bool) []mmsghdr {
	o := &s.out
	n := 0
	for i := o.next; i < len(o.queue) && s.descriptorFor(&o.queue[i]) == d; i++ {
		b := &o.queue[i]
		for rest := b.Data; len(rest) > 0; n++ {
			if n == len(o.headers) {
				if n == maxMessages {
					return o.headers
				}
				o.headers, o.envelopes = make([]mmsghdr, max(4, 2*n)), make([]envelope, max(4, 2*n))
				return s.layOut(d, offload)
			}
			var data []byte
			if offload {
				data, rest = rest, nil
			} else {
				data, rest = b.Cut(rest)
			}
			s.describe(&o.headers[n], &o.envelopes[n], b, data)
		}
	}
	return o.headers[:n]
}

func (s *Socket) describe(h *mmsghdr, e *envelope, b *datagram.Batch, data []byte) {
	control := e.control[:0]
	var body []byte
	if len(data) > b.Segment { // some drivers mishandle offload of one segment
		control, body = appendControl(control, unix.SOL_UDP, unix.UDP_SEGMENT, 2)
		binary.NativeEndian.PutUint16(body, uint16(b.Segment))
	}
	// These go by the peer's family, not the socket's.
	v4, local := b.Path.Remote.Addr().Is4(), b.Path.Local
	if b.ECN != ecn.NotECT && v4 {
		control = appendControlInt(control, unix.SOL_IP, unix.IP_TOS, uint32(b.ECN))
	} else if b.ECN != ecn.NotECT {
		control = appendControlInt(control, unix.SOL_IPV6, unix.IPV6_TCLASS, uint32(b.ECN))
	}
	if local.Is4() {
		control, body = appendControl(control, unix.SOL_IP, unix.IP_PKTINFO, unix.SizeofInet4Pktinfo)
		*(*[4]byte)(body[4:]) = local.As4()
	} else if local.Is6() {
		control, body = appendControl(control, unix.SOL_IPV6, unix.IPV6_PKTINFO, unix.SizeofInet6Pktinfo)
		*(*[16]byte)(body) = local.As16()
	}
	var address uint32
	if remote := b.Path.Remote; !s.connected {
		if s.options.Kind != UDP {
			remote = netip.AddrPortFrom(remote.Addr(), 0)
		}
		address = e.address.set(remote, s.descriptorFor(b).v6)
	}
	e.point(h, data, address, len(control))
	if s.options.Kind == RawIP {
		s.wrapRaw(h, e, b.Path.Remote.Port())
	}
}

// consume takes the first n messages off the queue.
func (s *Socket) consume(n int) {
	o := &s.out
	for i := range n {
		b, size := &o.queue[o.next], o.envelopes[i].iov[1].Len
		o.envelopes[i].forget()
		rest := b.Data[size:]
		if s.options.Tap != nil {
			b.Data = b.Data[:size]
			s.options.Tap(b, s.local, true)
		}
		b.Data = rest
		if len(rest) == 0 {
			o.next++
		}
	}
}
