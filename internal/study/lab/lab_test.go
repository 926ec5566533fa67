package lab_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/study/lab"
	"github.com/weir/weir/internal/study/result"
	"github.com/weir/weir/internal/study/scenario"
	"github.com/weir/weir/internal/testing/testenv"
	"github.com/weir/weir/transport"
)

const slowLink = "\n[[link]]\nrate = '10Mbit'\n"

func parse(t *testing.T, text string) *scenario.Scenario {
	t.Helper()
	variants, err := scenario.Parse("test", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return variants[0].Scenario
}

// try allows only the warnings that a busy machine causes.
func try(t *testing.T, text string, o lab.Options) (*result.Result, error) {
	t.Helper()
	testenv.Namespace(t)
	o.Shaper = lab.Builtin
	r, err := lab.Run(t.Context(), parse(t, text), o)
	if err != nil {
		t.Fatal(err)
	}
	for _, warning := range r.Warnings {
		if !r.Untrusted || !strings.Contains(warning, "not to be trusted") {
			err = errors.Join(err, errors.New("warning: "+warning))
		}
	}
	return r, err
}

func run(t *testing.T, text string, o lab.Options) *result.Result {
	t.Helper()
	r, err := try(t, text, o)
	if err != nil {
		t.Error(err)
	}
	return r
}

// eachKind runs a test for weir's flows and the kernel's at once, each in a lab of its own.
func eachKind(t *testing.T, test func(t *testing.T, cc string, o lab.Options)) {
	for _, kind := range []struct {
		name, cc string
		options  lab.Options
	}{
		{"udp", "cubic", lab.Options{}},
		{"raw", "cubic", lab.Options{Carrier: transport.RawIP}},
		{"tcp", "tcp:cubic", lab.Options{}},
		{"tcp with TLS", "tcp:cubic", lab.Options{TLS: true}},
		{"kernel", "kernel:reno", lab.Options{}},
		{"kernel with TLS", "kernel:reno", lab.Options{TLS: true}},
	} {
		t.Run(kind.name, func(t *testing.T) {
			t.Parallel()
			test(t, kind.cc, kind.options)
		})
	}
}

func TestSizedTransferIsTimedAndEndsTheRun(t *testing.T) {
	eachKind(t, func(t *testing.T, cc string, o lab.Options) {
		o.UntilDone = true
		r := run(t, fmt.Sprintf("duration = '60s'\ninterval = '50ms'"+slowLink+"loss = '3%%'\n[[flow]]\nrtt = '10ms'\nsize = '400kB'\ncc = %q", cc), o)
		f, q := r.Flows[0], r.Links[0].Forward
		if least := (10 * unit.Mbit).Time(400 * unit.KB); f.Completion < least || r.Scenario.Duration >= time.Minute {
			t.Errorf("took %v of a run of %v; the link needs %v", f.Completion, r.Scenario.Duration, least)
		}
		if q.Lost == 0 || f.Lost == 0 || f.Sent < 260 || f.Window == 0 || f.RTT < 10*time.Millisecond {
			t.Errorf("the link lost %d, and the sender saw %d of %d lost, window %v, RTT %v", q.Lost, f.Lost, f.Sent, f.Window, f.RTT)
		}
		if r.Method != "emulated with the built-in shaper" {
			t.Errorf("method %q", r.Method)
		}
	})
}

// The kernel must have asked for ECN, and must echo each mark and no more.
func TestStandardTCPCountsMarksFromTheKernel(t *testing.T) {
	t.Parallel()
	r := run(t, "duration = '60s'\ninterval = '50ms'"+slowLink+`mark = '20%'
[[flow]]
rtt = '10ms'
size = '300kB'
engine = 'tcp'
cc = 'primal-dual'
`, lab.Options{UntilDone: true})
	f, q := r.Flows[0], r.Links[0].Forward
	if f.Completion == 0 || q.Marked < 10 || f.Marked < q.Marked/3 || f.Marked > 2*q.Marked {
		t.Errorf("the link marked %d of %d, and the sender counted %d in %v", q.Marked, q.Offered, f.Marked, f.Completion)
	}
}

func TestFlowsJoinLeaveAndKeepToLimits(t *testing.T) {
	t.Parallel()
	const span = 4 * time.Second
	// The shortest flow runs for half the span, and may seem a quarter too fast.
	testenv.RetryIfStalled(t, span/10, func() error {
		r, err := try(t, fmt.Sprintf("duration = '%v'\ninterval = '100ms'"+slowLink+`
[[flow]]
rtt = '10ms'
limit = '2Mbit'
stop = '%[3]v'
[[flow]]
rtt = '30ms'
cc = 'kernel:reno'
limit = '2Mbit'
start = '%[2]v'
[[flow]]
rtt = '20ms'
cc = 'kernel:reno'
reverse = true
stop = '%[4]v'
[[flow]]
rtt = '10ms'
engine = 'tcp'
limit = '2Mbit'
stop = '%[4]v'
`, span, span/4, span/2, span*3/4), lab.Options{})
		return errors.Join(err, checkJoinsAndLimits(r))
	})
}

func checkJoinsAndLimits(r *result.Result) error {
	for i, most := range []unit.Rate{2.5 * unit.Mbit, 2.5 * unit.Mbit, 10 * unit.Mbit, 2.5 * unit.Mbit} {
		if f := r.Flows[i]; f.Goodput == 0 || f.Goodput > most {
			return fmt.Errorf("%s: goodput %v, want up to %v", f.Name, f.Goodput, most)
		}
	}
	early, late, last := r.Flows[0].Series, r.Flows[1].Series, len(r.Times)-1
	if early[last].Running || late[0].Running || !late[last].Running {
		return fmt.Errorf("running at the wrong times:\n%v\n%v", early, late)
	}
	if back := r.Links[0].Reverse; back == nil || back.Carried < r.Flows[2].Goodput.In(r.Flows[2].Measured) {
		return fmt.Errorf("the reverse flow did not take the reverse link: %+v", back)
	}
	return nil
}

func TestShortTransfers(t *testing.T) {
	const group = "[[flow]]\nrtt = '10ms'\nstop = '0.5s'\nshort = { gap = '50ms', mean_size = '5kB' }\n"
	r := run(t, "duration = '30s'"+slowLink+group+group+"cc = 'kernel:reno'\n"+group+"engine = 'tcp'", lab.Options{UntilDone: true})
	for _, s := range r.Short {
		if s.Started == 0 || s.Finished != s.Started || s.Classes[0].Mean < 15*time.Millisecond {
			t.Errorf("%+v, want all finished, in at least a round trip and a half", s)
		}
	}
}

func TestCancel(t *testing.T) {
	eachKind(t, func(t *testing.T, cc string, o lab.Options) {
		testenv.Namespace(t)
		cause := errors.New("enough")
		ctx, cancel := context.WithCancelCause(t.Context())
		defer cancel(nil)
		o.Progress = func(now time.Duration) {
			if now > 100*time.Millisecond {
				cancel(cause)
			}
		}
		s := parse(t, fmt.Sprintf("duration = '1h'\ninterval = '50ms'"+slowLink+"[[flow]]\nrtt = '10ms'\ncc = %[1]q\n[[flow]]\nrtt = '4s'\ncc = %[1]q", cc))
		if _, err := lab.Run(ctx, s, o); !errors.Is(err, cause) {
			t.Errorf("got %v", err)
		}
	})
}

func TestRefusals(t *testing.T) {
	for flow, want := range map[string]string{
		"cc = 'kernel:nonesuch'": "modprobe tcp_nonesuch",
		"stall = 'both'":         "run busy loops beside",
		"count = 5000":           "use weir sim",
	} {
		_, err := lab.Run(t.Context(), parse(t, "duration = '1s'"+slowLink+"[[flow]]\nrtt = '10ms'\n"+flow), lab.Options{})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", flow, err, want)
		}
	}
}
