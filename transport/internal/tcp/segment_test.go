package tcp

import (
	"encoding/binary"
	"net/netip"
	"reflect"
	"testing"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/weir/weir/internal/base/checksum"
)

func TestChecksumAgreesWithGopacket(t *testing.T) {
	from, to := netip.MustParseAddrPort("[2001:db8::ffff]:1"), netip.MustParseAddrPort("[2001:db8::2]:2")
	codec := NewCodec(from, to)
	for size := range 100 {
		payload := make([]byte, size)
		for i := range payload {
			payload[i] = byte(255 - i%3) // for many carries
		}
		var layer layers.TCP
		err := layer.DecodeFromBytes(codec.Put(make([]byte, 200), &Segment{Flags: ACK, Stamped: true, Payload: payload}), gopacket.NilDecodeFeedback)
		if err == nil {
			err = layer.SetNetworkLayerForChecksum(&layers.IPv6{SrcIP: from.Addr().AsSlice(), DstIP: to.Addr().AsSlice()})
		}
		residue, _ := layer.ComputeChecksum()
		expect(t, err == nil && residue == 0, "%d bytes: %#x left over, %v", size, residue, err)
	}
}

func TestNoFlippedBitIsAccepted(t *testing.T) {
	s := accepted(t, modernSYN)
	for bit := range 8 * (bareHeader + 5) {
		b := s.batch(data(0, "hello", PSH))
		b.Data[bit/8] ^= 1 << (bit % 8)
		expect(t, !s.Receive(s.now, b), "bit %d went unnoticed", bit)
	}
	expect(t, s.hear(data(0, "hello", PSH)) && s.read() == "hello", "the sound segment was refused too")
}

func TestUnfinishedChecksumsNeedEvidenceOfOffload(t *testing.T) {
	s := accepted(t, modernSYN)
	unfinished := func(segment Segment) bool {
		b := s.batch(segment)
		binary.BigEndian.PutUint16(b.Data[checksumAt:], (s.codec.pseudo + checksum.Sum(len(b.Data))).Fold())
		return s.Receive(s.now, b)
	}
	expect(t, unfinished(data(0, string(make([]byte, 2*mss)), 0)), "a merged segment was refused")
	for range 2 {
		expect(t, !unfinished(data(2*mss, "x", 0)), "one alone was believed")
		for range offloadEvidence {
			s.hear(data(2*mss, "", 0))
		}
	}
	expect(t, !unfinished(data(2*mss, "x", 0)) && unfinished(data(2*mss, "x", 0)), "two together were not")
}

func TestCodecAllocatesNothing(t *testing.T) {
	out, in, buf := NewCodec(here, there), NewCodec(there, here), make([]byte, 2000)
	segment, parsed := Segment{Stamped: true, Blocks: []Block{{1, 2}}, Payload: make([]byte, mss)}, new(Segment)
	n := testing.AllocsPerRun(10, func() { in.Parse(out.Put(buf, &segment), parsed) })
	expect(t, n == 0 && len(parsed.Payload) == mss, "%v allocations, for %d bytes", n, len(parsed.Payload))
}

func FuzzSegment(f *testing.F) {
	out, in := NewCodec(there, here), NewCodec(here, there)
	for _, s := range []Segment{
		{Flags: SYN, MSS: 1460, SACK: true, Scales: true, Scale: 7, Stamped: true},
		{Flags: ACK | FIN, Blocks: []Block{{1, 2}, {3, 4}}, Payload: []byte("data")},
	} {
		f.Add(out.Put(make([]byte, 100), &s))
	}
	f.Fuzz(func(t *testing.T, packet []byte) {
		if len(packet) >= bareHeader { // chance would never get past the checksum
			binary.BigEndian.PutUint16(packet[checksumAt:], 0)
			binary.BigEndian.PutUint16(packet[checksumAt:], ^(in.pseudo + checksum.Sum(len(packet))).Add(packet).Fold())
		}
		var first, second Segment
		if !in.Parse(packet, &first) {
			return
		}
		// What was understood survives being written again, if it fits with padding.
		first.Flags &= FIN | SYN | RST | PSH | ACK | ECE | CWR
		first.Blocks = first.Blocks[:min(len(first.Blocks), 1)]
		again := NewCodec(here, there)
		if !again.Parse(out.Put(make([]byte, 60+len(packet)), &first), &second) || !reflect.DeepEqual(first, second) {
			t.Errorf("%+v became %+v", first, second)
		}
	})
}
