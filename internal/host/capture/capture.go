// Package capture writes the packets of a socket to a pcap file. The socket
// shows it no IP or UDP header, so those are rebuilt: the addresses, ports, ECN
// field and payload are real, and the other fields are typical values.
package capture

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"fmt"
	"net"
	"os"
	"sync"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"

	"github.com/weir/weir/transport"
)

const (
	rawProtocol layers.IPProtocol = 253
	hopLimit                      = 64
	snapLength                    = 1 << 17 // more than any packet
)

// File is a capture being written. Several sockets may share one.
type File struct {
	mu       sync.Mutex
	file     *os.File
	buffered *bufio.Writer
	pcap     *pcapgo.Writer
	packet   gopacket.SerializeBuffer
	err      error // the first, after which nothing is written
}

// Create starts a capture, replacing any file at path.
func Create(path string) (*File, error) {
	file, err := os.Create(path)
	if err != nil {
		return nil, fmt.Errorf("cannot write the capture: %w", err)
	}
	f := &File{file: file, buffered: bufio.NewWriterSize(file, 1<<20), packet: gopacket.NewSerializeBuffer()}
	f.pcap = pcapgo.NewWriterNanos(f.buffered)
	f.err = f.pcap.WriteFileHeader(snapLength, layers.LinkTypeRaw)
	return f, nil
}

// Write adds a packet. It fits [transport.Config.Tap]; Close reports any error.
func (f *File) Write(p transport.Packet) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.err == nil {
		f.err = serialize(f.packet, p)
	}
	if data := f.packet.Bytes(); f.err == nil {
		f.err = f.pcap.WritePacket(gopacket.CaptureInfo{Timestamp: p.Time, CaptureLength: len(data), Length: len(data)}, data)
	}
}

// Close finishes the file. Packets that come later are ignored.
func (f *File) Close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	err := cmp.Or(f.err, f.buffered.Flush(), f.file.Close())
	f.err = os.ErrClosed
	if err != nil {
		return fmt.Errorf("the capture is incomplete: %w", err)
	}
	return nil
}

func serialize(buf gopacket.SerializeBuffer, p transport.Packet) error {
	options := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
	if p.Carrier == transport.RawIP {
		ports := binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(nil, p.Source.Port()), p.Destination.Port())
		return gopacket.SerializeLayers(buf, options, ipHeader(p, rawProtocol), gopacket.Payload(ports), gopacket.Payload(p.Data))
	}
	ip := ipHeader(p, layers.IPProtocolUDP)
	udp := &layers.UDP{SrcPort: layers.UDPPort(p.Source.Port()), DstPort: layers.UDPPort(p.Destination.Port())}
	if err := udp.SetNetworkLayerForChecksum(ip); err != nil {
		return err
	}
	return gopacket.SerializeLayers(buf, options, ip, udp, gopacket.Payload(p.Data))
}

type networkLayer interface {
	gopacket.NetworkLayer
	gopacket.SerializableLayer
}

func ipHeader(p transport.Packet, protocol layers.IPProtocol) networkLayer {
	source, destination := net.IP(p.Source.Addr().AsSlice()), net.IP(p.Destination.Addr().AsSlice())
	if p.Source.Addr().Is4() {
		return &layers.IPv4{
			Version: 4, TOS: uint8(p.ECN), Flags: layers.IPv4DontFragment, TTL: hopLimit, Protocol: protocol,
			SrcIP: source, DstIP: destination,
		}
	}
	return &layers.IPv6{Version: 6, TrafficClass: uint8(p.ECN), HopLimit: hopLimit, NextHeader: protocol, SrcIP: source, DstIP: destination}
}
