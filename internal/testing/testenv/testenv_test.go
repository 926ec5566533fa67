package testenv

import "testing"

// recorder notes the first way in which a test is ended.
type recorder struct {
	testing.TB
	outcome string
}

func (r *recorder) end(outcome string) {
	if r.outcome == "" {
		r.outcome = outcome
	}
}

func (r *recorder) Skip(...any)           { r.end("skipped") }
func (r *recorder) Fatalf(string, ...any) { r.end("failed") }

func TestAnUnmetNeedFailsOnlyInCI(t *testing.T) {
	for ci, want := range map[string]string{"": "skipped", "true": "failed"} {
		t.Setenv("CI", ci)
		r := &recorder{TB: t}
		NeedProgram(r, "weir-no-such-program")
		if r.outcome != want {
			t.Errorf("with CI=%q the test %s, want %s", ci, r.outcome, want)
		}
	}
}
