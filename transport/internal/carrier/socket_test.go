package carrier

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn"
	"github.com/weir/weir/internal/testing/testenv"
	"github.com/weir/weir/transport/internal/datagram"
)

// patience ends a hang. It is far beyond what a busy machine needs.
const patience = time.Minute

var loopback = netip.MustParseAddrPort("127.0.0.1:0")

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func connect(local netip.AddrPort, opts Options) (client, server *Socket, err error) {
	server, err = Listen(local, opts)
	if err != nil {
		return nil, nil, err
	}
	client, err = Dial(server.Local(), opts)
	return client, server, err
}

func closeLater(t *testing.T, sockets ...*Socket) {
	for _, s := range sockets {
		t.Cleanup(func() { must(t, s.Close()) })
	}
}

// pair returns a client and its server. Raw sockets get a namespace of their own.
func pair(t *testing.T, local netip.AddrPort, opts Options) (client, server *Socket) {
	t.Helper()
	open := func() (err error) {
		client, server, err = connect(local, opts)
		return err
	}
	if opts.Kind == UDP && local.Addr().Is4() {
		must(t, open())
	} else { // and so does IPv6, which the host may have turned off
		must(t, testenv.Namespace(t).Do(open))
	}
	closeLater(t, client, server)
	return client, server
}

func queue(s *Socket, b datagram.Batch, data string) {
	space := s.Space()
	b.Data = space[:copy(space, data)]
	s.Queue(&b)
}

func flush(t *testing.T, s *Socket) (refused error) {
	t.Helper()
	if !s.Flush(func(_ datagram.Path, _ []byte, err error) { refused = err }) {
		t.Fatal("the socket is not writable")
	}
	return refused
}

func to(s *Socket) datagram.Path { return datagram.Path{Remote: s.Local()} }

func await(t *testing.T, what string, done func() bool) {
	t.Helper()
	for start := time.Now(); !done(); time.Sleep(time.Millisecond) {
		if time.Since(start) > patience {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// expect requires these packets, however they are batched, and returns the last batch.
func expect(t *testing.T, s *Socket, want ...string) (last datagram.Batch) {
	t.Helper()
	var got []string
	await(t, "packets", func() bool {
		batches, _, err := s.Receive()
		must(t, err)
		for _, last = range batches {
			for packet := range slices.Chunk(last.Data, last.Segment) {
				got = append(got, string(packet))
			}
		}
		return len(got) >= len(want)
	})
	if !slices.Equal(got, want) {
		t.Fatalf("got %q, want %q", got, want)
	}
	return last
}

func TestABatchKeepsItsPacketsCodepointAndPath(t *testing.T) {
	for name, opts := range map[string]Options{"udp": {}, "udp without offload": {NoOffload: true}, "raw": {Kind: RawIP}} {
		for _, local := range []netip.AddrPort{loopback, netip.MustParseAddrPort("[::1]:0")} {
			t.Run(fmt.Sprint(name, " ", local.Addr()), func(t *testing.T) {
				client, server := pair(t, local, opts)
				for _, codepoint := range []ecn.Codepoint{ecn.ECT0, ecn.ECT1, ecn.CE, ecn.NotECT} {
					queue(client, datagram.Batch{Segment: 3, ECN: codepoint, Path: to(server)}, "onetwo3")
					must(t, flush(t, client))
					got := expect(t, server, "one", "two", "3")
					if got.ECN != codepoint || got.Path != (datagram.Path{Remote: client.Local(), Local: local.Addr()}) {
						t.Errorf("sent as %v from %v, came as %v on %v", codepoint, client.Local(), got.ECN, got.Path)
					}
					queue(server, datagram.Batch{Segment: 4, Path: got.Path}, "back")
					must(t, flush(t, server))
					expect(t, client, "back")
					server.Rest() // it works again with other memory
				}
			})
		}
	}
}

func TestAFullOutboxIsSentInOrder(t *testing.T) {
	client, server := pair(t, loopback, Options{NoOffload: true})
	var sent []string
	for i := 0; !client.Full(); i++ {
		sent = append(sent, fmt.Sprintf("%3d", i))
		queue(client, datagram.Batch{Segment: 3, Path: to(server)}, sent[i])
	}
	must(t, flush(t, client))
	expect(t, server, sent...)
}

func TestARefusedPacketDoesNotHoldUpTheNext(t *testing.T) {
	client, server := pair(t, loopback, Options{})
	const tooBig = datagram.MaxBatchBytes + 1
	queue(client, datagram.Batch{Segment: tooBig, Path: to(server)}, string(make([]byte, tooBig)))
	queue(client, datagram.Batch{Segment: 4, Path: to(server)}, "next")
	if err := flush(t, client); !errors.Is(err, unix.EMSGSIZE) {
		t.Errorf("refused with %v", err)
	}
	expect(t, server, "next")
}

func TestAClientLearnsThatNothingListens(t *testing.T) {
	var client, server *Socket
	must(t, testenv.Namespace(t).Do(func() (err error) { // where no other program can take the port
		client, server, err = connect(loopback, Options{})
		return err
	}))
	closeLater(t, client)
	must(t, server.Close())
	queue(client, datagram.Batch{Segment: 1, Path: to(server)}, "?")
	must(t, flush(t, client))
	await(t, "the ICMP error", func() bool {
		_, _, err := client.Receive()
		return Unreachable(err)
	})
}

func TestOverflowsAreCounted(t *testing.T) {
	client, server := pair(t, loopback, Options{NoOffload: true, Buffer: 8 * unit.KiB})
	// The count comes with the first packet after the loss.
	await(t, "a count of drops", func() bool {
		queue(client, datagram.Batch{Segment: 1, Path: to(server)}, string(make([]byte, datagram.MaxBatchPackets)))
		must(t, flush(t, client))
		_, _, err := server.Receive()
		must(t, err)
		return server.Drops() > 0
	})
}

func TestAReuseportGroupSteersByContent(t *testing.T) {
	client, server := pair(t, loopback, Options{})
	group := server.Reuseport(3, 1)
	closeLater(t, group[1:]...)
	if len(group) != 3 {
		t.Fatalf("the group has %d sockets", len(group))
	}
	for i := range byte(6) {
		packet := string([]byte{0xff, 0, 0, 0, i})
		queue(client, datagram.Batch{Segment: len(packet), Path: to(server)}, packet)
		must(t, flush(t, client))
		expect(t, group[i%3], packet)
	}
	if _, err := Listen(server.Local(), Options{}); !errors.Is(err, unix.EADDRINUSE) {
		t.Errorf("a second listener got %v", err)
	}
}

func TestAddressesSurviveTheKernelsForm(t *testing.T) {
	for _, text := range []string{"192.0.2.1:9", "[2001:db8::1]:65535", "[fe80::1%7]:9"} {
		want := netip.MustParseAddrPort(text)
		for _, v6 := range []bool{want.Addr().Is6(), true} {
			var raw sockaddr
			raw.set(want, v6)
			if got := raw.get(); got != want {
				t.Errorf("%v came back as %v", want, got)
			}
		}
	}
}
