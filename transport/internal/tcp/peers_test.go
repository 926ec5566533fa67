package tcp

import (
	"encoding/binary"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/weir/weir/transport/internal/core"
)

// These are the habits of other stacks, which weir does not show to itself.

var bareSYN = Segment{Seq: uint32(theirs), Flags: SYN, Window: 60000, MSS: mss}

// closed returns a connection whose FIN was acknowledged, after it received text.
func closed(t *testing.T, text string) *script {
	s := accepted(t, modernSYN)
	s.hear(data(0, text, PSH))
	s.Close(s.now)
	s.run()
	s.hear(afterFIN(int64(len(text)), "", 0))
	s.answers()
	return s
}

// afterFIN is data from a peer that has the FIN of an empty stream.
func afterFIN(offset int64, text string, flags Flags) Segment {
	s := data(offset, text, flags)
	s.Ack = ours.seq(1)
	return s
}

func TestOldDataAfterCloseIsNotReset(t *testing.T) {
	s := closed(t, "abc")
	s.hear(afterFIN(0, "abc", FIN)) // a retransmission, joined to the FIN
	expect(t, s.answer(ACK).Ack == theirs.seq(4), "the FIN was not acknowledged")

	s = closed(t, "")
	s.hear(afterFIN(-1, "?", 0)) // a keep-alive with a byte of garbage
	s.wait(maxAckDelay)
	s.answer(ACK)
}

func TestTimeWaitYieldsToAClientThatReusesThePort(t *testing.T) {
	s := closed(t, "")
	s.hear(afterFIN(0, "", FIN))
	s.answers()
	syn := modernSYN
	syn.Seq -= 1 << 20 // as from another host behind the same NAT
	s.hear(syn)
	s.hear(Segment{Seq: s.answer(ACK).Ack, Flags: RST})
	expect(t, s.Done(), "the client is locked out")
}

func TestAWindowThatShrinksShutIsNoBlackHole(t *testing.T) {
	syn, zeroWindow := modernSYN, ack(0)
	syn.MSS, zeroWindow.Window = 1460, 0
	s := accepted(t, syn)
	s.write(2 * 1460)
	for range 1000 {
		s.wait(100 * time.Millisecond)
		if len(s.answers()) > 0 {
			s.hear(zeroWindow)
		}
	}
	expect(t, s.Err() == nil && s.Stats().BlackHoles == 0, "%v: %+v", s.Err(), s.Stats())
	s.hear(ack(0))
	expect(t, s.answer(ACK).Seq == ours.seq(0), "what was dropped did not follow at once")
}

func TestAcknowledgementsCountFromAPeerThatProbesOurWindow(t *testing.T) {
	s := accepted(t, bareSYN)
	for s.Recv.Position() < s.inbound.edge {
		s.hear(data(s.Recv.Position(), strings.Repeat("x", mss), PSH))
	}
	s.write(10)
	s.hear(data(s.inbound.edge, "?", 0))
	beyond := ack(10)
	beyond.Seq = theirs.seq(s.inbound.edge + 1) // it counts the probe's byte as sent
	expect(t, s.hear(beyond) && s.Delivered(), "a full window here stops the other direction")
}

func TestDuplicateAcknowledgementsKeepOneWindow(t *testing.T) {
	syn := bareSYN
	syn.Scales = true
	s := accepted(t, syn)
	s.hear(data(0, "x", PSH))
	window := s.answer(ACK).Window
	for i := range int64(100) {
		s.hear(data((i+1)*mss, strings.Repeat("x", mss), 0))
		if got := s.answer(ACK).Window; got != window {
			t.Fatalf("the window went from %d to %d, so the sender counts no duplicate", window, got)
		}
	}
}

func TestDuplicatesOfAResentWindowAreNoNewLoss(t *testing.T) {
	s := accepted(t, bareSYN)
	s.write(4 * mss)
	s.wait(300 * time.Millisecond)
	s.hear(ack(4 * mss))
	s.write(2 * mss)
	s.wait(10 * time.Millisecond)
	before := s.Stats()
	for range duplicateThreshold {
		s.hear(ack(4 * mss))
	}
	expect(t, before.Timeouts == 1 && s.Stats().BytesResent == before.BytesResent, "%+v", s.Stats())
}

func TestATailProbeWaitsForTheNewestData(t *testing.T) {
	s := accepted(t, modernSYN)
	s.write(10)
	s.wait(35 * time.Millisecond) // while the peer delays its acknowledgement
	s.write(mss)
	s.wait(10 * time.Millisecond)
	expect(t, s.Stats().Probes == 0, "it probed within a round trip")
	s.wait(50 * time.Millisecond)
	expect(t, s.Stats().Probes == 1, "it did not probe")
}

func TestTimestampsOutlastAnyIdleTimeout(t *testing.T) {
	syn := modernSYN
	syn.Stamped = true
	s := accepted(t, syn)
	s.Config.IdleTimeout = 120 * 24 * time.Hour
	began, alive := s.now, ack(0)
	alive.Stamped = true
	for s.now.Sub(began) < 30*24*time.Hour { // in which the peer's clock passes half its range
		s.wait(s.Deadline().Sub(s.now))
		alive.Stamp = uint32(s.now.Sub(began) / time.Millisecond)
		s.answer(ACK)
		if !s.hear(alive) {
			t.Fatalf("the peer was refused after %v", s.now.Sub(began))
		}
	}
}

func TestAnUnansweredHandshakeEndsWithinAMinute(t *testing.T) {
	s := newScript(t)
	config, options := s.listenState.Describe(route)
	config.IdleTimeout = time.Hour
	s.Conn = accept(s.now, config, options, &modernSYN, ours)
	s.wait(time.Minute)
	expect(t, s.Done() && len(s.answers()) < 8, "a forged SYN goes on drawing answers")
}

func TestARefusalOverALocalLinkIsBelievedAtOnce(t *testing.T) {
	s := dialling(t)
	b := s.batch(Segment{Ack: ours.seq(0), Flags: RST | ACK})
	binary.BigEndian.PutUint16(b.Data[checksumAt:], (s.codec.pseudo + bareHeader).Fold()) // as offload leaves it
	s.Receive(s.now, b)
	expect(t, errors.Is(s.Err(), core.ErrRefused), "%v", s.Err())
}
