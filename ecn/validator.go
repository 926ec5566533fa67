package ecn

// Status says whether a path carries ECN, and if not, why.
type Status uint8

// A path starts in Testing. Every status after Capable is a reason why ECN was
// switched off.
const (
	Testing  Status = iota
	Capable         // marks arrive as sent
	Bleached        // the path clears the codepoint
	Dropped         // the path drops packets that carry it
	Mangled         // the path marks every packet, or the counts are impossible
	Declined        // the peer did not agree to it, which only standard TCP can refuse
)

func (s Status) String() string {
	return [...]string{"testing", "capable", "bleached", "dropped", "mangled", "declined"}[s]
}

const (
	// After maxProbes lost probes in a row, the path is taken to drop ECN. Even at 30%
	// loss, that happens by chance on only one path in 15,000.
	maxProbes = 8
	// mangledAfter is long enough that a path with a high congestion price,
	// which marks most packets, is not taken for one that marks them all.
	mangledAfter = 200
)

// Validator decides whether to use ECN on a path, after RFC 9000 section
// 13.4.2. Unlike that procedure it tests with probes, not with data, so a path
// that drops ECN packets costs no retransmission. The zero value is ready.
type Validator struct {
	status     Status
	lostProbes int
	// Totals since validation began.
	acked, counted int64
	// Counts since the latest test began.
	marked, unmarked int64
}

// Status returns the verdict so far.
func (v *Validator) Status() Status { return v.status }

// Codepoint returns what data packets should carry now.
func (v *Validator) Codepoint() Codepoint {
	if v.status == Capable {
		return ECT0
	}
	return NotECT
}

// OnProbeLost records the loss of a probe, which is sent as ECT(0) while the
// status is Testing.
func (v *Validator) OnProbeLost() {
	v.lostProbes++
	if v.status == Testing && v.lostProbes >= maxProbes {
		v.status = Dropped
	}
}

// OnAck takes three counts from one acknowledgement: the packets sent as ECT(0) that
// it newly acknowledges, the packets that the peer newly reports with any ECN
// codepoint, and how many of the latter were CE.
func (v *Validator) OnAck(acked, counted, marked int) {
	if v.status > Capable {
		return
	}
	v.acked += int64(acked)
	v.counted += int64(counted)
	v.marked += int64(marked)
	v.unmarked += int64(counted - marked)
	switch {
	case counted < 0 || marked < 0 || v.marked >= mangledAfter && v.unmarked == 0:
		v.status = Mangled
	case v.counted < v.acked:
		v.status = Bleached
	case acked > 0:
		v.status = Capable
	}
}

// Retest starts testing again, after the path may have changed. The totals
// stay, because packets in flight are counted before they are acknowledged.
func (v *Validator) Retest() {
	v.status, v.lostProbes, v.marked, v.unmarked = Testing, 0, 0, 0
	v.counted = max(v.counted, v.acked)
}
