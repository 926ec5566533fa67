package tcp

import (
	"encoding/binary"
	"net/netip"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/weir/weir/internal/base/checksum"
)

// Flags are the control bits of a segment.
type Flags uint8

// The flags that weir uses. Urgent data is left in the stream (RFC 6093).
const (
	FIN Flags = 1 << iota
	SYN
	RST
	PSH
	ACK
	_
	ECE
	CWR
)

const (
	bareHeader   = 20
	stampsOption = 12 // with its padding
	checksumAt   = 16
	maxBlocks    = 4
)

// Block is the sequence numbers from Lo up to but not including Hi.
type Block struct{ Lo, Hi uint32 }

// Segment is a TCP segment, with its options decoded.
type Segment struct {
	Seq, Ack uint32
	Flags    Flags
	Window   uint16

	// Only a SYN offers these.
	MSS          uint16 // zero if absent
	Scales, SACK bool
	Scale        uint8

	Stamped     bool
	Stamp, Echo uint32
	Blocks      []Block

	Payload []byte
	// PartialChecksum says that the checksum covers only the pseudo-header, as
	// offload leaves it.
	PartialChecksum bool
}

// Has reports whether any of the flags is set.
func (s *Segment) Has(f Flags) bool { return s.Flags&f != 0 }

// Len returns how many sequence numbers s takes.
func (s *Segment) Len() int64 {
	return int64(len(s.Payload)) + int64(s.Flags&FIN) + int64(s.Flags&SYN/SYN)
}

// Codec reads and writes the segments between two ports. It allocates nothing.
type Codec struct {
	local, remote layers.TCPPort
	pseudo        checksum.Sum // of all of the pseudo-header but the length

	layer   layers.TCP
	blocks  [maxBlocks]Block
	options [40]byte
	out     region
}

// NewCodec returns the codec for the end at local.
func NewCodec(local, remote netip.AddrPort) Codec {
	return Codec{
		local: layers.TCPPort(local.Port()), remote: layers.TCPPort(remote.Port()),
		pseudo: checksum.Sum(layers.IPProtocolTCP).Add(local.Addr().AsSlice()).Add(remote.Addr().AsSlice()),
	}
}

// Parse decodes packet into s, and reports whether it is sound. s is good until
// the next call, and points into packet.
func (c *Codec) Parse(packet []byte, s *Segment) bool {
	l := &c.layer
	if l.DecodeFromBytes(packet, gopacket.NilDecodeFeedback) != nil || l.SrcPort != c.remote || l.DstPort != c.local {
		return false
	}
	pseudo := c.pseudo + checksum.Sum(len(packet))
	*s = Segment{
		Seq: l.Seq, Ack: l.Ack, Flags: Flags(packet[13]), Window: l.Window, Payload: l.Payload, Blocks: c.blocks[:0],
		PartialChecksum: pseudo.Add(packet).Fold() != 0xffff,
	}
	for _, o := range l.Options {
		s.readOption(o.OptionType, o.OptionData)
	}
	return !s.PartialChecksum || l.Checksum == pseudo.Fold()
}

// readOption ignores an option that is unknown, or of the wrong length.
func (s *Segment) readOption(kind layers.TCPOptionKind, data []byte) {
	switch {
	case kind == layers.TCPOptionKindMSS && len(data) == 2:
		s.MSS = binary.BigEndian.Uint16(data)
	case kind == layers.TCPOptionKindWindowScale && len(data) == 1:
		s.Scales, s.Scale = true, min(data[0], maxScale)
	case kind == layers.TCPOptionKindSACKPermitted && len(data) == 0:
		s.SACK = true
	case kind == layers.TCPOptionKindTimestamps && len(data) == 8:
		s.Stamped, s.Stamp, s.Echo = true, binary.BigEndian.Uint32(data), binary.BigEndian.Uint32(data[4:])
	case kind == layers.TCPOptionKindSACK:
		for ; len(data) >= 8 && len(s.Blocks) < maxBlocks; data = data[8:] {
			s.Blocks = append(s.Blocks, Block{binary.BigEndian.Uint32(data), binary.BigEndian.Uint32(data[4:])})
		}
	}
}

// Put writes s at the start of buf, and returns what it wrote. The payload may
// lie in its place already. The options must fit in a header.
func (c *Codec) Put(buf []byte, s *Segment) []byte {
	l := &c.layer
	l.SrcPort, l.DstPort, l.Seq, l.Ack, l.Window = c.local, c.remote, s.Seq, s.Ack, s.Window
	l.FIN, l.SYN, l.RST, l.PSH, l.ACK, l.ECE, l.CWR = s.Has(FIN), s.Has(SYN), s.Has(RST), s.Has(PSH), s.Has(ACK), s.Has(ECE), s.Has(CWR)
	l.URG, l.NS, l.Urgent, l.Checksum, l.Padding = false, false, 0, 0, nil
	c.setOptions(s)
	c.out.bytes = buf
	_ = l.SerializeTo(&c.out, gopacket.SerializeOptions{FixLengths: true}) // only the buffer could fail

	header := 4 * int(l.DataOffset)
	packet := buf[:header+len(s.Payload)]
	copy(packet[header:], s.Payload)
	binary.BigEndian.PutUint16(packet[checksumAt:], ^(c.pseudo + checksum.Sum(len(packet))).Add(packet).Fold())
	return packet
}

func (c *Codec) setOptions(s *Segment) {
	c.layer.Options = c.layer.Options[:0]
	free := c.options[:0]
	// Each option is padded in front to a whole word, as RFC 7323 appendix A has it.
	add := func(kind layers.TCPOptionKind, data []byte) {
		for size := 2 + len(data); size%4 != 0; size++ {
			c.layer.Options = append(c.layer.Options, layers.TCPOption{OptionType: layers.TCPOptionKindNop})
		}
		c.layer.Options = append(c.layer.Options, layers.TCPOption{OptionType: kind, OptionData: data})
		free = data[len(data):]
	}
	pair := func(b []byte, x, y uint32) []byte { return binary.BigEndian.AppendUint64(b, uint64(x)<<32|uint64(y)) }
	if s.MSS > 0 {
		add(layers.TCPOptionKindMSS, binary.BigEndian.AppendUint16(free, s.MSS))
	}
	if s.SACK {
		add(layers.TCPOptionKindSACKPermitted, free)
	}
	if s.Scales {
		add(layers.TCPOptionKindWindowScale, append(free, s.Scale))
	}
	if s.Stamped {
		add(layers.TCPOptionKindTimestamps, pair(free, s.Stamp, s.Echo))
	}
	if len(s.Blocks) > 0 {
		for _, b := range s.Blocks {
			free = pair(free, b.Lo, b.Hi)
		}
		add(layers.TCPOptionKindSACK, free)
	}
}

// region lets gopacket write a header straight into a batch. Serializing one
// layer without its checksum calls only PrependBytes.
type region struct {
	gopacket.SerializeBuffer
	bytes []byte
}

func (r *region) PrependBytes(n int) ([]byte, error) { return r.bytes[:n], nil }
