package tcp

import (
	"errors"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/internal/core"
)

func TestBlindSegmentsDrawOneChallengeAndChangeNothing(t *testing.T) {
	oldAck, futureAck := data(0, "x", 0), data(0, "x", 0)
	oldAck.Ack, futureAck.Ack = ours.seq(-1), ours.seq(1)
	for name, segment := range map[string]Segment{
		"a reset in the window":          {Seq: theirs.seq(100), Flags: RST},
		"a SYN":                          {Seq: theirs.seq(0), Flags: SYN},
		"data with an old ACK":           oldAck,
		"data with an ACK of the unsent": futureAck,
		"data beyond the window":         data(1<<29, "x", 0),
	} {
		t.Run(name, func(t *testing.T) {
			s := accepted(t, modernSYN)
			for range 2 {
				expect(t, !s.hear(segment), "it was taken")
			}
			expect(t, s.answer(ACK).Ack == theirs.seq(0) && s.Err() == nil && !s.Readable(), "it had an effect: %v", s.Err())
		})
	}
}

func TestOnlyAnExactResetEndsTheConnection(t *testing.T) {
	s := accepted(t, modernSYN)
	s.hear(Segment{Seq: theirs.seq(1 << 29), Flags: RST})
	expect(t, s.Err() == nil && len(s.answers()) == 0, "a reset outside the window was heeded")
	s.hear(Segment{Seq: theirs.seq(0), Flags: RST})
	expect(t, errors.Is(s.Err(), core.ErrReset) && s.Done(), "%v", s.Err())
}

func TestOldTimestampsAreRefused(t *testing.T) {
	syn, old := modernSYN, data(0, "old", PSH)
	syn.Stamped, syn.Stamp, old.Stamped, old.Stamp = true, 5000, true, 4999
	s := accepted(t, syn)
	expect(t, !s.hear(old) && s.answer(ACK).Echo == 5000 && !s.Readable(), "it was taken")
}

func TestBothEndsMayDialAtOnce(t *testing.T) {
	s := dialling(t)
	s.answer(SYN | ECE | CWR)
	s.hear(modernSYN)
	s.answer(SYN | ACK)
	crossed := modernSYN
	crossed.Flags, crossed.Ack = SYN|ACK, ours.seq(0)
	s.hear(crossed)
	expect(t, s.Established() && s.answer(ACK).Ack == theirs.seq(0), "it did not open")
}

func TestADiallerBacksOffAndGivesUpOnECN(t *testing.T) {
	s := dialling(t)
	s.answer(SYN | ECE | CWR)
	for _, gap := range []time.Duration{time.Second, 2 * time.Second, 4 * time.Second} {
		s.wait(gap)
		s.answer(SYN)
	}
	s.hear(ack(7)) // from an earlier connection
	expect(t, s.answer(RST).Seq == ours.seq(7), "the reset would not be believed")
	s.wait(time.Second)
	expect(t, errors.Is(s.Err(), core.ErrNoAnswer), "%v", s.Err())
}

func TestAPeerWithNoOptionsGetsNone(t *testing.T) {
	s := accepted(t, Segment{Seq: uint32(theirs), Flags: SYN, Window: 60000})
	s.write(537)
	s.wait(5 * time.Millisecond)
	s.hear(data(10, "early", 0))
	sent := s.answers()
	expect(t, len(sent) == 3 && len(sent[0].Payload) == 536, "%+v", sent)
	expect(t, !slices.ContainsFunc(sent, func(s Segment) bool { return s.Stamped || len(s.Blocks) > 0 }), "%+v", sent)
}

func TestGapsAreReportedNewestFirst(t *testing.T) {
	s := accepted(t, modernSYN)
	b := theirs.block
	for _, step := range []struct {
		offset int64
		text   string
		acked  int64
		blocks []Block
	}{
		{2, "c", 0, []Block{b(2, 3)}},
		{6, "g", 0, []Block{b(6, 7), b(2, 3)}},
		{3, "d", 0, []Block{b(2, 4), b(6, 7)}},
		{3, "d", 0, []Block{b(3, 4), b(2, 4), b(6, 7)}}, // a duplicate, as in RFC 2883
		{0, "ab", 4, []Block{b(6, 7)}},
		{0, "a", 4, []Block{b(0, 1), b(6, 7)}},
		{3, "def", 7, nil},
	} {
		s.hear(data(step.offset, step.text, 0))
		got := s.answer(ACK)
		expect(t, got.Ack == theirs.seq(step.acked) && slices.Equal(got.Blocks, step.blocks), "after %+v: %+v", step, got)
	}
	expect(t, s.read() == "abcdefg", "the stream is wrong")
}

func TestGapsCostBoundedMemory(t *testing.T) {
	s := accepted(t, modernSYN)
	for i := range int64(2 * maxOutOfOrderRanges) {
		s.hear(data(2*i+1, "x", 0))
	}
	expect(t, len(s.inbound.outOfOrder.spans) == maxOutOfOrderRanges, "%d gaps are kept", len(s.inbound.outOfOrder.spans))
}

func TestALoneSegmentIsAcknowledgedAfterADelay(t *testing.T) {
	s := accepted(t, modernSYN)
	s.hear(data(0, "a", 0))
	expect(t, len(s.answers()) == 0, "it did not wait for a second")
	s.wait(maxAckDelay)
	s.answer(ACK)
}

func TestADelayedAcknowledgementIsNoQueue(t *testing.T) {
	s := accepted(t, modernSYN)
	s.write(10)
	s.wait(50 * time.Millisecond)
	s.hear(ack(10))
	expect(t, s.Stats().SmoothedRTT == 10*time.Millisecond && s.Stats().BytesAcked == 10, "%+v", s.Stats())
}

func TestDataThatThePeerDiscardsIsSentAgain(t *testing.T) {
	s := accepted(t, modernSYN)
	s.write(3 * mss)
	s.wait(10 * time.Millisecond)
	s.hear(ack(0, ours.block(mss, 3*mss)))
	s.wait(10 * time.Millisecond)
	s.hear(ack(mss))
	s.answers()
	s.wait(3 * maxAckDelay)
	sent := s.answers()
	expect(t, len(sent) > 0 && sent[0].Seq == ours.seq(mss) && len(sent[0].Payload) == mss, "%+v", sent)
}

func TestARoutersWordShrinksSegmentsWithoutBackingOff(t *testing.T) {
	s := accepted(t, modernSYN)
	s.write(mss)
	window := s.Stats().Window
	expect(t, s.InFlight(s.answer(ACK|PSH).Seq) && !s.InFlight(ours.seq(mss)), "a quote would be misjudged")
	s.OnPathMTU(s.now, 68) // less than any path may offer
	s.wait(5 * time.Millisecond)
	sent := s.answers()
	expect(t, len(sent) == 2 && len(sent[0].Payload) == 536 && s.Stats().Window == window, "%d segments; %+v", len(sent), s.Stats())
}

func TestTimeWait(t *testing.T) {
	s := accepted(t, modernSYN)
	s.CloseWrite()
	s.run()
	s.answer(ACK | PSH | FIN)
	fin := data(0, "", FIN)
	fin.Ack = ours.seq(1)
	for range 2 { // the second starts the wait again
		s.hear(fin)
		expect(t, s.answer(ACK).Ack == theirs.seq(1), "the FIN was not acknowledged")
		s.hear(Segment{Seq: theirs.seq(1), Flags: RST})
		s.wait(fullWait - time.Second)
		expect(t, s.InTimeWait(), "it did not wait")
	}
	_, err := s.Peek()
	s.wait(time.Second)
	expect(t, s.Done() && errors.Is(err, io.EOF), "done: %v, after %v", s.Done(), err)
}

func TestDataAfterCloseIsReset(t *testing.T) {
	s := accepted(t, modernSYN)
	s.Close(s.now)
	s.run()
	s.hear(ack(1))
	s.answers()
	late := data(0, "x", 0)
	late.Ack = ours.seq(1)
	for range 2 { // in case the first reset is lost
		s.hear(late)
		expect(t, s.answer(RST).Seq == ours.seq(1), "the reset would not be believed")
	}
}

func TestOnlyAFreshGenuineCookieOpensAConnection(t *testing.T) {
	syn := modernSYN
	syn.MSS, syn.Scales, syn.Scale = 1452, true, 9
	for _, c := range []struct {
		after time.Duration
		forge uint32
		opens bool
	}{{time.Second, 0, true}, {time.Second, 1 << 20, false}, {time.Second, cookieSACK, false}, {65 * time.Second, 0, false}} {
		s := newScript(t)
		conn, packet := s.listenState.Admit(s.now, s.batch(syn), Crowded, s.buf)
		expect(t, conn == nil, "state was kept")
		answer := ack(0)
		answer.Ack, s.now = (s.parse(packet).Seq^c.forge)+1, s.now.Add(c.after)
		conn, _ = s.listenState.Admit(s.now, s.batch(answer), Crowded, s.buf)
		expect(t, (conn != nil) == c.opens, "%+v", c)
		if conn != nil {
			expect(t, conn.Established() && conn.has(SACK) && conn.peer.credit == 60000<<9 && conn.opening.mss == 1400, "%+v", conn.peer)
		}
	}
}

// FuzzPeer plays any sequence of segments and calls, five bytes to a step.
func FuzzPeer(f *testing.F) {
	f.Add(byte(1), []byte("\x01\x40\x00\x00\x00\x02\x05\x00\x00\x00\x00\x10\x00\x04\x40\x07\x10\x00\x04\x20\x02\x80\x00\x00\x00\x04\x00\x00\x00\x00"))
	f.Add(byte(0), []byte("\x01\xff\x00\x00\x00\x02\x05\x00\x00\x00\x00\x10\x00\x00\x00\x00\x10\x00\x00\x00\x00\x10\x00\x00\x00\x00\x11\x00\x08\x01"))
	f.Add(byte(0x87), []byte("\x00\x02\xff\x00\x00\x00\x10\x00\x00\x00\x01\x09\x00\x00\x00\x05\x30\x00\x00\x00\x06\x00\x00\x00\x00"))
	f.Fuzz(func(t *testing.T, offers byte, steps []byte) {
		syn := Segment{Seq: uint32(theirs), Flags: SYN, Window: 60000, MSS: mss, SACK: offers&1 != 0, Stamped: offers&2 != 0, Scales: offers&4 != 0, Scale: offers >> 4}
		if offers&8 != 0 {
			syn.Flags |= ECE | CWR
		}
		s := dialling(t)
		if offers < 0x80 {
			s = accepted(t, syn)
		}
		for step := range slices.Chunk(steps[:min(len(steps), 1000)/5*5], 5) {
			s.play(syn, step)
			// Whatever is in flight must have an acknowledgement or a timer to end it.
			awaited := s.History.Waiting() && (!s.scoreboard.empty() || s.History.LossAt() != unit.Never)
			if st := s.Stats(); st.InFlight < 0 || st.InFlight > 0 && s.state == open && !awaited {
				t.Fatalf("%v in flight", st.InFlight)
			}
		}
		s.wait(time.Hour)
		s.Release()
		expect(t, s.Done() && s.Config.Budget.Free() == budget, "done: %v, with %v free", s.Done(), s.Config.Budget.Free())
	})
}

func (s *script) play(syn Segment, step []byte) {
	const grain = mss / 4
	n, near := int(step[1]), func(b byte) int64 { return int64(int8(b)) * grain }
	switch kind := step[0] % 8; kind {
	case 1:
		s.write(n * grain)
	case 2:
		s.wait(time.Duration(n*n) * time.Millisecond)
	case 3:
		s.read()
	case 4:
		[]func(){s.CloseWrite, func() { s.Close(s.now) }, func() { s.Abort(s.now, "") }}[n%3]()
	case 5:
		s.OnPathMTU(s.now, 8*n)
	case 6:
		s.OnTooBig(s.now, 20+4*n)
	default:
		acked := s.Send.Position() + near(step[3])
		segment := Segment{
			Flags: Flags(n), Seq: theirs.seq(s.Recv.Position() + near(step[2])), Ack: ours.seq(acked),
			Window: uint16(step[0]>>3^31) << 11, Stamped: syn.Stamped, Stamp: uint32(step[2]), Echo: s.stamp(s.now) - uint32(step[4]),
		}
		switch {
		case segment.Has(SYN):
			segment.Seq, segment.SACK, segment.MSS = segment.Seq-1, syn.SACK, uint16(step[4])*8
		case kind == 7:
			segment.Blocks = []Block{ours.block(acked+near(step[4]), acked+near(step[4])+mss), ours.block(acked+mss, acked+near(step[4]))}
		default:
			segment.Payload = make([]byte, unit.Bytes(step[4])*10)
		}
		s.hear(segment)
	}
	s.run()
	s.answers()
}
