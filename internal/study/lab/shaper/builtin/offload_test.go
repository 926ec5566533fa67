package builtin

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/ecn"
	"github.com/weir/weir/internal/base/checksum"
	"github.com/weir/weir/internal/link"
)

const segment = 1000

// A shape is a kind of batch.
type shape struct {
	name     string
	address  func(side, int) netip.Addr
	kind     uint8
	protocol byte
}

var (
	udp4   = shape{"UDP over IPv4", side.ipv4, unix.VIRTIO_NET_HDR_GSO_UDP_L4, unix.IPPROTO_UDP}
	shapes = []shape{
		udp4,
		{"UDP over IPv6", side.ipv6, unix.VIRTIO_NET_HDR_GSO_UDP_L4, unix.IPPROTO_UDP},
		{"TCP over IPv4", side.ipv4, unix.VIRTIO_NET_HDR_GSO_TCPV4, unix.IPPROTO_TCP},
		{"TCP over IPv6", side.ipv6, unix.VIRTIO_NET_HDR_GSO_TCPV6, unix.IPPROTO_TCP},
	}
)

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

// batch returns an ECT(0) frame of the first group, as the kernel would send it.
func (s shape) batch(from side, payload []byte) []byte {
	source, destination := s.address(from, 0), s.address(from.other(), 0)
	header := []byte{0x45, 0x02, 0, 0, 0xff, 0xff, 0x40, 0, 64, s.protocol, 0, 0}
	if source.Is6() {
		header = []byte{0x60, 0x20, 0, 0, 0, 0, s.protocol, 64}
	}
	header = slices.Concat(header, source.AsSlice(), destination.AsSlice())
	o := offload{flags: unix.VIRTIO_NET_HDR_F_NEEDS_CSUM, kind: s.kind, segment: segment, start: uint16(len(header)), checksum: udpChecksum}
	transport := make([]byte, udpHeader)
	if s.protocol == unix.IPPROTO_TCP {
		o.checksum = tcpChecksum
		transport = []byte{4: 0xff, 0xff, 0xff, 0, 12: 8 << 4, 0x18, 31: 0} // about to wrap; ACK and PSH; options
	}
	o.headers = uint16(len(header) + len(transport))
	b := slices.Concat(make([]byte, frameHeader), header, transport, payload)
	o.put(b)
	o.resize(b[frameHeader:])
	return b
}

func parse(t testing.TB, b []byte) *frame {
	t.Helper()
	f, ok := parseFrame(b)
	if !ok {
		t.Fatalf("cannot parse the frame %.80x", b)
	}
	return &f
}

func split(f *frame) (packets []packet) {
	for i := range f.packets() {
		packets = append(packets, packet{ip: f.packet(i, nil), ecn: f.ip.ecn(), offload: f.offload, serial: uint64(i)})
	}
	return packets
}

func merge(packets []packet) (frames [][]byte) {
	o := newOutlet(func(b []byte) bool {
		frames = append(frames, slices.Clone(b))
		return true
	})
	for _, p := range packets {
		o.add(p)
	}
	o.flush()
	return frames
}

// plainSum is RFC 1071's sum, the slow way.
func plainSum(data []byte) uint16 {
	total := 0
	for i, b := range data {
		total += int(b) << (8 - i%2*8)
		if total > 0xffff {
			total -= 0xffff
		}
	}
	return uint16(total)
}

// sound reports whether a packet's lengths and checksums are right.
func sound(p ip, protocol byte) bool {
	transport := p[p.headerSize():]
	pseudo := []byte{0, protocol, byte(len(transport) >> 8), byte(len(transport))}
	ok := plainSum(slices.Concat(p.addresses(), pseudo, transport)) == 0xffff &&
		(protocol != unix.IPPROTO_UDP || int(big.Uint16(transport[4:])) == len(transport))
	if p.is4() {
		return ok && int(big.Uint16(p[2:])) == len(p) && plainSum(p[:20]) == 0xffff
	}
	return ok && int(big.Uint16(p[4:])) == len(transport)
}

func eachShape(t *testing.T, test func(*testing.T, shape)) {
	for _, s := range shapes {
		t.Run(s.name, func(t *testing.T) { test(t, s) })
	}
}

func TestSplitPacketsStandAlone(t *testing.T) {
	eachShape(t, func(t *testing.T, s shape) {
		payload := noise(3*segment + 77)
		f := parse(t, s.batch(senders, payload))
		packets := split(f)
		if len(packets) != 4 {
			t.Fatalf("got %d packets, want 4", len(packets))
		}
		for i, want := range slices.Collect(slices.Chunk(payload, segment)) {
			p := packets[i].ip
			if !sound(p, s.protocol) || !bytes.Equal(p[f.headers:], want) {
				t.Errorf("packet %d is wrong: %.80x", i, p)
			}
			if id := big.Uint16(p[4:]); p.is4() && id != uint16(i-1) {
				t.Errorf("packet %d has the ID %d", i, id)
			}
			if tcp := p[f.start:]; !f.isUDP() && (big.Uint32(tcp[4:]) != uint32(i*segment-256) || (tcp[13] == 0x18) != (i == 3)) {
				t.Errorf("packet %d has the wrong sequence number or flags: %.20x", i, tcp)
			}
		}
	})
}

func TestUntouchedBatchIsRestored(t *testing.T) {
	eachShape(t, func(t *testing.T, s shape) {
		b := s.batch(senders, noise(3*segment+77))
		if frames := merge(split(parse(t, b))); len(frames) != 1 || !bytes.Equal(frames[0], b) {
			t.Errorf("got %.80x, want %.80x", frames, b)
		}
	})
}

func TestMergingHidesNoFault(t *testing.T) {
	eachShape(t, func(t *testing.T, s shape) {
		packets := split(parse(t, s.batch(senders, noise(11*segment))))
		packets[2].ecn, packets[3].ecn = ecn.CE, ecn.CE
		packets[6].damagedBy = link.New(link.Config{}, 1)
		frames := merge(slices.Delete(packets, 8, 9))
		var sizes []int
		for i, b := range frames {
			f := parse(t, b)
			sizes = append(sizes, f.packets())
			if f.packets() == 1 && f.flags != 0 {
				t.Errorf("frame %d tells the kernel not to check it", i)
			}
			for _, p := range split(f) {
				if marked, damaged := p.ecn == ecn.CE, !sound(p.ip, s.protocol); marked != (i == 1) || damaged != (i == 3) {
					t.Errorf("frame %d: marked %v, damaged %v", i, marked, damaged)
				}
			}
		}
		if want := []int{2, 2, 2, 1, 1, 2}; !slices.Equal(sizes, want) {
			t.Errorf("frames of %v packets, want %v", sizes, want)
		}
	})
}

func FuzzFrame(f *testing.F) {
	for _, s := range shapes {
		f.Add(s.batch(senders, noise(2*segment+1)))
	}
	f.Add(bytes.Repeat([]byte{0xff}, 99))
	f.Fuzz(func(t *testing.T, b []byte) {
		if got, want := checksum.Of(b).Fold(), plainSum(b); got != want {
			t.Fatalf("the sum is %#x, want %#x", got, want)
		}
		in, ok := parseFrame(b)
		if !ok {
			return
		}
		var payload []byte
		packets := split(&in)
		for _, p := range packets {
			payload = append(payload, p.ip[in.headers:]...)
		}
		if in.isBatch() && !bytes.Equal(payload, in.ip[in.headers:]) {
			t.Error("splitting changed the payload")
		}
		if out := merge(packets); len(out) != 1 || len(out[0]) != len(b) {
			t.Errorf("%d bytes did not come back as one frame of that size", len(b))
		}
	})
}
