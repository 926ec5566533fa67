package sim

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"testing"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/internal/core"
	"github.com/weir/weir/transport/internal/wire"
)

func TestTheHandshakeTakesOneRoundTrip(t *testing.T) {
	s := newCase(t, LinkConfig{Delay: 50 * ms}, FlowConfig{Upload: 1})
	s.finish(second)
	at, _ := s.Server.Finished()
	expect(t, at == 150*ms, "the first byte arrived at %v", at)
}

func TestEachHandshakePacketMayBeLost(t *testing.T) {
	for lose := range 6 { // the two hellos take two packets each way, then one, then a ping
		s := newCase(t, path(10*unit.Mbit, 40*ms), FlowConfig{Download: 1000})
		seen := 0
		tap := func([]byte) bool { seen++; return seen != lose+1 }
		s.Client.tap, s.Server.tap = tap, tap
		s.finish(second)
		expect(t, s.Client.Stats().MinRTT < 43*ms, "losing packet %d: RTT %v", lose, s.Client.Stats().MinRTT)
	}
}

func TestAServerDoesNotAmplify(t *testing.T) {
	s := newCase(t, path(10*unit.Mbit, 40*ms), FlowConfig{Download: unit.MB})
	var asked, answered int
	s.Client.tap = func(p []byte) bool {
		if s.Now() > 0 {
			return false
		}
		asked += len(p)
		return true
	}
	s.Server.tap = func(p []byte) bool { answered += len(p); return false }
	s.Run(100 * second)
	expect(t, answered > 0 && answered <= 3*asked, "%d bytes in answer to %d", answered, asked)
	expect(t, s.Done() && errors.Is(s.Client.Err(), core.ErrNoAnswer), "done: %v, %v", s.Done(), s.Client.Err())
}

func TestAForgedRefusalDoesNotStopAHandshake(t *testing.T) {
	s := newCase(t, path(10*unit.Mbit, 600*ms), FlowConfig{Upload: 1000})
	s.Run(ms)
	s.inject(s.Client, wire.AppendRefusal(nil, s.id, wire.UnknownKey))
	s.finish(5 * second)
}

func TestThePayloadIsEncrypted(t *testing.T) {
	s := newCase(t, path(10*unit.Mbit, 40*ms), FlowConfig{Upload: 1000})
	var plain, captured []byte
	for i := range unit.Bytes(16) {
		plain = append(plain, pattern(i))
	}
	s.Client.tap = func(p []byte) bool { captured = append(captured, p...); return true }
	s.finish(second)
	expect(t, !bytes.Contains(captured, plain), "the stream is on the wire in the clear")
}

// A transfer must go exactly as it would have, to the nanosecond, while both
// ends are pelted with everything that can be made without the key.
func TestForgedReplayedAndDamagedDatagramsChangeNothing(t *testing.T) {
	run := func(hostile bool) *testCase {
		s := newCase(t, path(20*unit.Mbit, 20*ms), FlowConfig{Upload: 500 * unit.KB, Download: 300 * unit.KB})
		random := rand.New(rand.NewPCG(1, 2))
		for _, ends := range [][2]*End{{s.Client, s.Server}, {s.Server, s.Client}} {
			from, to := ends[0], ends[1]
			from.tap = func(p []byte) bool {
				original, flipped, noise := bytes.Clone(p), bytes.Clone(p), bytes.Clone(p)
				flipped[random.IntN(len(p))] ^= 1 << random.IntN(8)
				for i := 9; i < len(noise); i++ {
					noise[i] = byte(random.Uint32())
				}
				send := func(to *End, datagram []byte) func() {
					return func() {
						if hostile && to.conn != nil {
							s.batch.Data, s.batch.Segment = bytes.Clone(datagram), len(datagram)
							expect(t, !to.conn.Receive(s.now, &s.batch), "%v accepted %x", to.role, datagram)
						}
					}
				}
				s.At(s.Now()+1, send(to, flipped)) // ahead of the original
				s.At(s.Now()+2, send(to, noise))
				s.At(s.Now()+3, send(to, original[:random.IntN(len(p))]))
				s.At(s.Now()+4, send(from, original)) // reflected
				s.At(s.Now()+100*ms, send(to, original))
				return true
			}
		}
		s.changeBoth(func(c *LinkConfig) { c.Buffer, c.MTU = 0, 0 }) // so that every original arrives
		s.finish(5 * second)
		return s
	}
	calm, pelted := run(false), run(true)
	for _, ends := range [][2]*End{{calm.Client, pelted.Client}, {calm.Server, pelted.Server}} {
		want, got := ends[0].Stats(), ends[1].Stats()
		expect(t, got.PacketsRejected > 200, "only %d packets were rejected", got.PacketsRejected)
		got.PacketsRejected = want.PacketsRejected
		expect(t, got == want && calm.Now() == pelted.Now(), "calm   %+v\npelted %+v", want, got)
	}
}

func TestKeysAreUpdatedInBothDirections(t *testing.T) {
	link := path(50*unit.Mbit, 10*ms)
	link.Loss, link.Reorder, link.ReorderDelay = 0.01, 0.05, 3*ms
	s := newCase(t, link, FlowConfig{Upload: 5 * unit.MB, keyLifetime: 100})
	s.finish(30 * second)
	client, server := s.Client.Stats(), s.Server.Stats()
	expect(t, client.KeyUpdates > 20 && server.KeyUpdates > 3, "%d and %d updates", client.KeyUpdates, server.KeyUpdates)
	expect(t, client.PacketsRejected+server.PacketsRejected < 5, "late packets were rejected: %d and %d", client.PacketsRejected, server.PacketsRejected)
}
