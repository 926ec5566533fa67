package builtin

import (
	"bytes"
	"slices"
	"testing"

	"github.com/weir/weir/ecn"
)

// lone returns the packets of a batch as if a raw socket had sent each.
func lone(t *testing.T, batch []byte) []packet {
	packets := split(parse(t, batch))
	for i := range packets {
		packets[i].offload, packets[i].serial = offload{}, uint64(2*i)
	}
	return packets
}

func TestLoneSegmentsAreJoined(t *testing.T) {
	eachShape(t, func(t *testing.T, s shape) {
		b := s.batch(senders, noise(3*segment+77))
		frames := merge(lone(t, b))
		if udp := parse(t, b).isUDP(); udp && len(frames) != 4 || !udp && (len(frames) != 1 || !bytes.Equal(frames[0], b)) {
			t.Errorf("got %.80x from %.80x", frames, b)
		}
	})
}

func TestJoiningLoneSegmentsHidesNothing(t *testing.T) {
	flip := func(offset int, bits byte) func(*packet) {
		return func(p *packet) {
			p.ip[ipv4Header+offset] ^= bits
			o := offload{start: ipv4Header, checksum: tcpChecksum}
			o.resize(p.ip)
			o.finish(p.ip)
		}
	}
	for name, change := range map[string]func(*packet){
		"a bad checksum":  func(p *packet) { p.ip[len(p.ip)-1]++ },
		"a mark":          func(p *packet) { p.ecn = ecn.CE },
		"another port":    flip(1, 1),
		"a gap":           flip(tcpSequence, 1),
		"acknowledgement": flip(8, 1),
		"CWR":             flip(tcpFlags, tcpCWR),
		"ECE":             flip(tcpFlags, tcpECE),
		"a window":        flip(14, 1),
		"an option":       flip(tcpHeader+5, 1),
	} {
		packets := lone(t, shapes[2].batch(senders, noise(5*segment)))
		change(&packets[2])
		var sizes []int
		for _, b := range merge(packets) {
			sizes = append(sizes, parse(t, b).packets())
		}
		if want := []int{2, 1, 2}; !slices.Equal(sizes, want) {
			t.Errorf("%s: frames of %v packets, want %v", name, sizes, want)
		}
	}
}

func TestJoinedSegmentsFitAFrame(t *testing.T) {
	packets := lone(t, shapes[2].batch(senders, noise(60*segment)))
	for _, p := range lone(t, shapes[2].batch(senders, noise(10*segment))) {
		tcp, o := p.ip[ipv4Header:], offload{start: ipv4Header, checksum: tcpChecksum}
		big.PutUint32(tcp[tcpSequence:], big.Uint32(tcp[tcpSequence:])+59*segment)
		o.resize(p.ip)
		o.finish(p.ip)
		packets = append(packets, p)
	}
	frames := merge(slices.Delete(packets, 59, 60)) // which has PSH
	if len(frames) != 2 || parse(t, frames[0]).packets() != 65 || parse(t, frames[1]).packets() != 4 {
		t.Errorf("got %d frames, the first of %d bytes", len(frames), len(frames[0]))
	}
}
