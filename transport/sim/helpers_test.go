package sim

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/internal/wire"
)

const (
	ms     = time.Millisecond
	second = time.Second
)

// testCase is one flow over a pair of links.
type testCase struct {
	*Network
	*Flow
	t        *testing.T
	up, down *Link
}

// path is a symmetric link with a 1500-byte MTU and a buffer of one
// bandwidth-delay product.
func path(rate unit.Rate, rtt time.Duration) LinkConfig {
	return LinkConfig{Rate: rate, Delay: rtt / 2, Buffer: rate.In(rtt), MTU: 1500}
}

// newCase starts a case. The links begin alike, and can be changed apart.
func newCase(t *testing.T, both LinkConfig, flow FlowConfig) *testCase {
	return newSeededCase(t, 1, both, both, flow)
}

func newSeededCase(t *testing.T, seed uint64, up, down LinkConfig, flow FlowConfig) *testCase {
	s := &testCase{Network: New(seed), t: t}
	s.up, s.down = s.AddLink(up), s.AddLink(down)
	flow.Forward, flow.Reverse = []*Link{s.up}, []*Link{s.down}
	s.Flow = s.AddFlow(flow)
	return s
}

func controller(t testing.TB, spec string) cc.Algorithm {
	t.Helper()
	a, err := cc.Parse(spec)
	if err != nil {
		t.Fatal(err)
	}
	return a
}

func eachController(t *testing.T, test func(*testing.T, cc.Algorithm)) {
	for _, law := range cc.Laws() {
		t.Run(law.Name, func(t *testing.T) {
			t.Parallel()
			test(t, controller(t, law.Name))
		})
	}
}

// finish checks the whole promise: by the deadline both streams have arrived
// with the right bytes and one end, and all memory has been given back.
func (s *testCase) finish(deadline time.Duration) {
	s.t.Helper()
	if !s.RunUntil(deadline, s.Done) || s.Err() != nil {
		s.t.Fatalf("done: %v at %v, error: %v\nclient %+v\nserver %+v", s.Done(), s.Now(), s.Err(), s.Client.Stats(), s.Server.Stats())
	}
	if err := errors.Join(s.undelivered(), s.leak()); err != nil {
		s.t.Fatal(err)
	}
}

func (s *testCase) undelivered() error {
	for _, ends := range [][2]*End{{s.Client, s.Server}, {s.Server, s.Client}} {
		from, to := ends[0], ends[1]
		if _, ended := to.Finished(); s.Err() == nil && (!ended || to.Received() != from.app.toWrite) {
			return fmt.Errorf("%v read %d of %d bytes; end of stream: %v", to.role, to.Received(), from.app.toWrite, ended)
		}
	}
	return s.Err()
}

func (s *testCase) leak() error {
	if held := s.real.inUse + s.hollow.inUse; held != 0 {
		return fmt.Errorf("%d chunks of stream memory were not returned", held)
	}
	return nil
}

// goodput runs from one time to another, and returns what the server read.
func (s *testCase) goodput(from, to time.Duration) unit.Rate {
	s.Run(from)
	before := s.Server.Received()
	s.Run(to)
	return (s.Server.Received() - before).Over(to - from)
}

func (s *testCase) changeBoth(edit func(*LinkConfig)) {
	s.up.Change(edit)
	s.down.Change(edit)
}

func (s *testCase) outage(from, length time.Duration) {
	s.At(from, func() { s.changeBoth(func(c *LinkConfig) { c.Down = true }) })
	s.At(from+length, func() { s.changeBoth(func(c *LinkConfig) { c.Down = false }) })
}

// drop loses the next n packets from e that match. The test fails unless that
// many were found.
func (s *testCase) drop(e *End, n int, match func(packet []byte) bool) {
	e.tap = func(packet []byte) bool {
		if n == 0 || !match(packet) {
			return true
		}
		n--
		return false
	}
	s.t.Cleanup(func() {
		if n > 0 {
			s.t.Errorf("%d of the packets to be dropped were never sent", n)
		}
	})
}

func ofKind(want wire.Kind) func([]byte) bool {
	return func(packet []byte) bool {
		kind, _, _ := wire.Peek(packet)
		return kind == want
	}
}

// data matches the data packets whose header passes a test.
func data(test func(wire.Header) bool) func([]byte) bool {
	return func(packet []byte) bool {
		var h wire.Header
		return h.Parse(packet, 0) == wire.DataHeaderSize && test(h)
	}
}

// inject hands e a datagram as if from its peer.
func (s *testCase) inject(e *End, datagram []byte) {
	e.receive(&packet{body: s.buffers.clone(datagram), size: uint16(len(datagram))})
}

// expect fails the test, and goes on, unless ok.
func expect(t *testing.T, ok bool, format string, args ...any) {
	t.Helper()
	if !ok {
		t.Errorf(format, args...)
	}
}

// stall puts e on a host that stalls once, from now.
func (e *End) stall(d time.Duration) {
	now := e.flow.net.now
	e.host = &host{begin: now, end: now.Add(d), draw: func() (gap, length time.Duration) { return 1000 * time.Hour, 0 }}
}
