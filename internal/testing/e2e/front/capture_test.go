package front

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"
	"golang.org/x/sys/unix"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/service/splice"
)

// capture records the IP packets that h sends. The function returns them as a pcap file.
func (h host) capture(t *testing.T) func() []byte {
	t.Helper()
	var fd int
	must(t, h.Do(func() (err error) {
		everything := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
		fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, int(everything))
		return err
	}))
	must(t, unix.SetsockoptTimeval(fd, unix.SOL_SOCKET, unix.SO_RCVTIMEO, &unix.Timeval{Usec: 50_000}))
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 32<<20) != nil { // as in a user namespace
		must(t, unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, 32<<20))
	}

	var file bytes.Buffer
	pcap, buffer := pcapgo.NewWriter(&file), make([]byte, 1<<17)
	must(t, pcap.WriteFileHeader(uint32(len(buffer)), layers.LinkTypeRaw))
	stop, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		defer unix.Close(fd)
		for last := false; t.Context().Err() == nil; {
			select {
			case <-stop:
				last = true
			default:
			}
			n, from, err := unix.Recvfrom(fd, buffer, 0)
			if last && errors.Is(err, unix.EAGAIN) {
				return
			}
			if link, ok := from.(*unix.SockaddrLinklayer); ok && link.Pkttype == unix.PACKET_OUTGOING && link.Hatype != unix.ARPHRD_LOOPBACK {
				_ = pcap.WritePacket(gopacket.CaptureInfo{Timestamp: time.Now(), CaptureLength: n, Length: n}, buffer[:n]) // to memory
			}
		}
	}()
	return func() []byte {
		close(stop)
		<-stopped
		return file.Bytes()
	}
}

func TestTsharkFindsNothingWrongInWhatIsSent(t *testing.T) {
	t.Parallel()
	f := faulty(t).front(t)
	f.client.sysctl(t, "ipv4/tcp_ecn", "1")
	recorded := f.server.capture(t)
	for i, family := range families {
		near, far := f.pair(t, family)
		must(t, exchange(near, far, 500*unit.KB+1))
		_, far = f.pair(t, family)
		splice.Reset(far)
		f.awaitAll(t, "failed", i+1)
	}
	// The payload is noise, in which a guess at some protocol could find faults.
	rows := f.client.run(t, recorded(), "tshark", "-n", "-r", "-", "-d", fmt.Sprintf("tcp.port==%d,echo", f.port), "-Y", "tcp && !icmp && !icmpv6",
		"-o", "ip.check_checksum:true", "-o", "tcp.check_checksum:true", "-T", "fields", "-E", "separator=;",
		"-e", "ip.version", "-e", "tcp.flags.str", "-e", "tcp.options.sack_le", "-e", "tcp.checksum.status", "-e", "ip.checksum.status", "-e", "_ws.expert.group")

	const good, malformed, protocolFault = "1", "117440512", "150994944" // PI_MALFORMED and PI_PROTOCOL in Wireshark
	seen := map[string]int{}
	for row := range strings.Lines(rows) {
		fields := strings.Split(strings.TrimSpace(row), ";")
		version, flags, sack, tcpSum, ipSum, findings := fields[0], fields[1], fields[2], fields[3], fields[4], fields[5]
		if tcpSum != good || version == "4" && ipSum != good || strings.Contains(findings, malformed) || strings.Contains(findings, protocolFault) {
			t.Fatalf("tshark says: %s", row)
		}
		for _, flag := range flags {
			seen[version+string(flag)]++
		}
		if sack != "" {
			seen[version+"SACK"]++
		}
	}
	for _, v := range []string{"4", "6"} {
		if seen[v+"A"] < 300 || min(seen[v+"S"], seen[v+"F"], seen[v+"R"], seen[v+"SACK"]) == 0 {
			t.Errorf("some kind of IPv%s segment was not checked: %v", v, seen)
		}
	}
}
