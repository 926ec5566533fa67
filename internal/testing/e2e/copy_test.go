package e2e

import (
	"fmt"
	"testing"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/host/netns"
	"github.com/weir/weir/internal/testing/testenv"
)

// sample is large enough that the handshake and the search for the MTU hardly
// move the mean size of a packet.
const sample = 32*unit.MiB + 1

func TestLargeFileInBoundedMemory(t *testing.T) {
	const limit = 300 * unit.MB
	size := testenv.Volume(400*unit.MB, 2*unit.GiB) // either is too much to hold
	s := newSite(t, setup{})
	legs := s.roundTrip(t, ipv4.server[0], size)
	for who, peak := range map[string]unit.Bytes{
		"the uploading client":   legs[0].clientMemory,
		"the downloading client": legs[1].clientMemory,
		"the daemon":             s.daemon.peakMemory(),
	} {
		t.Logf("%s peaked at %v", who, peak)
		if peak >= limit {
			t.Errorf("%s must stay under %v", who, limit)
		}
	}
}

func TestEmptyFile(t *testing.T) {
	newSite(t, setup{}).roundTrip(t, ipv4.server[0], 0)
}

func TestDaemonOnOneAddress(t *testing.T) {
	for _, f := range families {
		t.Run(f.name, func(t *testing.T) {
			newSite(t, setup{listen: f.server[0]}).roundTrip(t, f.server[0], unit.MiB)
		})
	}
}

// The client's socket is connected, so it would never see an answer from the
// server's other address.
func TestDaemonAnswersFromTheAddressDialled(t *testing.T) {
	for listen, addrs := range map[string][]string{
		"":        append(ipv4.server[:], ipv6.server[:]...),
		"0.0.0.0": ipv4.server[:],
		"::":      ipv6.server[:],
	} {
		t.Run(hostPort(listen), func(t *testing.T) {
			s := newSite(t, setup{listen: listen})
			for _, addr := range addrs {
				s.roundTrip(t, addr, unit.MiB)
			}
		})
	}
}

func TestPacketsGrowToTheMTU(t *testing.T) {
	for _, f := range families {
		for _, mtu := range []unit.Bytes{1280, 1500, 9000} {
			t.Run(fmt.Sprintf("%s/%d", f.name, mtu), func(t *testing.T) {
				// The limit leaves the search time to finish early in the copy,
				// however the two ends are scheduled.
				s := newSite(t, setup{veth: netns.Veth{MTU: mtu, Segment: true}, flags: []string{"--limit", "1Gbit"}})
				for _, l := range s.roundTrip(t, f.server[0], sample) {
					if least := mtu * 85 / 100; l.meanPacket < least || l.meanPacket > mtu {
						t.Errorf("%s: the mean packet had %d bytes, want %d to %d", l.name, l.meanPacket, least, mtu)
					}
				}
			})
		}
	}
}

// An offloaded batch crosses veth whole, and is counted as one large packet.
func TestOffloadIsOnUnlessTurnedOff(t *testing.T) {
	const mtu = 1500
	for _, c := range []struct {
		name    string
		flags   []string
		batched bool
	}{
		{"default", nil, true},
		{"off", []string{"--no-offload"}, false},
	} {
		t.Run(c.name, func(t *testing.T) {
			s := newSite(t, setup{veth: netns.Veth{MTU: mtu}, flags: c.flags})
			for _, l := range s.roundTrip(t, ipv4.server[0], sample) {
				if batched := l.meanPacket > mtu; batched != c.batched {
					t.Errorf("%s: the mean packet had %d bytes, so batching is %v; want %v", l.name, l.meanPacket, batched, c.batched)
				}
			}
		})
	}
}
