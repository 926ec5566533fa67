package ecn

import "testing"

func TestValidator(t *testing.T) {
	var v Validator
	step := func(what string, want Status, mark Codepoint) {
		t.Helper()
		if v.Status() != want || v.Codepoint() != mark {
			t.Fatalf("after %s: %v, sending %v", what, v.Status(), v.Codepoint())
		}
	}
	v.OnAck(0, 0, 0)
	step("no news", Testing, NotECT)
	v.OnAck(1, 1, 1)
	step("a marked probe", Capable, ECT0)
	v.OnAck(5, 10, 0)
	v.OnAck(5, 0, 0)
	step("counts that ran ahead", Capable, ECT0)
	v.OnAck(5, 4, 0)
	step("a packet that went uncounted", Bleached, NotECT)
	v.Retest()
	v.OnAck(1, 1, 0)
	step("a new path", Capable, ECT0)
	v.OnAck(0, -1, 0)
	step("a count that fell", Mangled, NotECT)
	for v.Retest(); v.lostProbes < maxProbes; v.OnProbeLost() {
		step("a few lost probes", Testing, NotECT)
	}
	step("every probe lost", Dropped, NotECT)
}

func TestANewPathThatMarksEverythingIsMangled(t *testing.T) {
	var v Validator
	v.OnAck(10, 10, 0)
	v.Retest()
	v.OnAck(mangledAfter, mangledAfter, mangledAfter)
	if v.Status() != Mangled {
		t.Errorf("the status is %v, want mangled", v.Status())
	}
}
