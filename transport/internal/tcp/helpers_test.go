package tcp

import (
	"math"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/internal/core"
	"github.com/weir/weir/transport/internal/datagram"
	"github.com/weir/weir/transport/internal/stream"
)

// Honest peers on bad paths are tested in package sim. Here the peer is a script.

var (
	here  = netip.MustParseAddrPort("192.0.2.1:80")
	there = netip.MustParseAddrPort("192.0.2.2:5000")
	route = datagram.Path{Local: here.Addr(), Remote: there}
)

// Both streams wrap their sequence numbers within a few bytes.
const (
	ours   isn = math.MaxUint32 - 5
	theirs isn = math.MaxUint32 - 2
	budget     = 4 * unit.MB
	mss        = 1000
)

// script plays the far end of one connection.
type script struct {
	*Conn
	t           testing.TB
	now         unit.Time
	listenState ListenState
	codec       Codec
	buf         []byte
	sent        []Segment // by the connection, since the last call to answers
}

func newScript(t testing.TB) *script {
	reno, _ := cc.Parse("reno")
	config := core.Config{
		Path: route, Algorithm: reno, Overhead: 20, Pool: stream.Shared, Budget: stream.NewBudget(budget),
		Random: func() uint64 { return uint64(ours) },
	}
	describe := func(datagram.Path) (core.Config, Options) { return config, Options{Local: here, MTU: 1500} }
	return &script{
		t: t, now: unit.Time(time.Hour), listenState: ListenState{Port: here.Port(), Describe: describe},
		codec: NewCodec(there, here), buf: make([]byte, datagram.MaxBatchBytes),
	}
}

func dialling(t testing.TB) *script {
	s := newScript(t)
	config, options := s.listenState.Describe(route)
	s.Conn = Dial(s.now, config, options)
	s.run()
	return s
}

var modernSYN = Segment{Seq: uint32(theirs), Flags: SYN, Window: 60000, MSS: mss, SACK: true}

// accepted returns a connection that syn has opened, over 10 ms.
func accepted(t testing.TB, syn Segment) *script {
	s := newScript(t)
	s.Conn, _ = s.listenState.Admit(s.now, s.batch(syn), Free, s.buf)
	s.wait(10 * time.Millisecond)
	s.hear(ack(0))
	s.answers()
	if !s.Established() {
		t.Fatal("the handshake failed")
	}
	return s
}

// ack acknowledges up to an offset, from a peer that has sent nothing.
func ack(offset int64, blocks ...Block) Segment {
	return Segment{Seq: theirs.seq(0), Ack: ours.seq(offset), Flags: ACK, Window: 60000, Blocks: blocks}
}

func data(offset int64, text string, flags Flags) Segment {
	s := ack(0)
	s.Seq, s.Payload, s.Flags = theirs.seq(offset), []byte(text), ACK|flags
	return s
}

func (o isn) block(lo, hi int64) Block { return Block{o.seq(lo), o.seq(hi)} }

func (s *script) batch(segment Segment) *datagram.Batch {
	packet := s.codec.Put(make([]byte, 60+len(segment.Payload)), &segment)
	return &datagram.Batch{Data: packet, Segment: len(packet), Path: route, Arrived: s.now}
}

func (s *script) hear(segment Segment) bool {
	defer s.run()
	return s.Receive(s.now, s.batch(segment))
}

// run collects what the connection sends now. Finding the window shut can make a
// probe of it due, but no deadline may outlast a second turn.
func (s *script) run() {
	s.t.Helper()
	for range 2 {
		s.turn()
		if s.Deadline() > s.now {
			return
		}
	}
	s.t.Fatalf("the deadline %v is not after %v", s.Deadline(), s.now)
}

func (s *script) turn() {
	s.t.Helper()
	s.Expire(s.now)
	var out datagram.Batch
	for i := 0; s.Transmit(s.now, s.buf, &out); i++ {
		if i > 1000 {
			s.t.Fatal("Transmit never runs dry")
		}
		for rest := out.Data; len(rest) > 0; {
			var packet []byte
			packet, rest = out.Cut(rest)
			s.sent = append(s.sent, s.parse(packet))
		}
	}
}

func (s *script) parse(packet []byte) (segment Segment) {
	s.t.Helper()
	if !s.codec.Parse(slices.Clone(packet), &segment) || segment.PartialChecksum {
		s.t.Fatalf("it sent a bad segment: %x", packet)
	}
	segment.Blocks = slices.Clone(segment.Blocks)
	return segment
}

func (s *script) wait(d time.Duration) {
	until := s.now.Add(d)
	for s.run(); s.now < until; s.run() {
		s.now = min(until, s.Deadline())
	}
}

func (s *script) write(n int) {
	space, _ := s.Reserve()
	if len(space) > 0 {
		s.Commit(min(n, len(space)))
	}
	s.run()
}

func (s *script) read() string {
	got, _ := s.Peek()
	defer s.Discard(len(got))
	return string(got)
}

func (s *script) answers() (sent []Segment) {
	sent, s.sent = s.sent, nil
	return sent
}

// answer requires that exactly one segment was sent, with the given flags.
func (s *script) answer(flags Flags) Segment {
	s.t.Helper()
	sent := s.answers()
	if len(sent) != 1 || sent[0].Flags != flags {
		s.t.Fatalf("want one segment with flags %#x, got %+v", flags, sent)
	}
	return sent[0]
}

func expect(t testing.TB, ok bool, format string, args ...any) {
	t.Helper()
	if !ok {
		t.Errorf(format, args...)
	}
}
