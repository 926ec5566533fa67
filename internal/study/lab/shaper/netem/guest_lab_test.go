//go:build guest

package netem

import (
	"bytes"
	"encoding/json"
	"errors"
	"math/rand/v2"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/testing/testenv"
)

// weirLab runs the command, and returns all that it printed.
func weirLab(t *testing.T, args ...string) (stdout []byte, stderr string) {
	t.Helper()
	var log strings.Builder
	cmd := exec.Command("weir", append([]string{"lab"}, args...)...)
	cmd.Stderr = &log
	stdout, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s", cmd.Args, err, &log)
	}
	return stdout, log.String()
}

type summary struct {
	Method string
	Links  []struct {
		Utilization float64
		Wait        float64 `json:"queue_delay_mean_seconds"`
	}
	Flows []struct {
		Goodput unit.Rate `json:"goodput_bits_per_second"`
		RTT     float64   `json:"rtt_seconds"`
	}
}

// The flows are the kernel's: system calls in the guest are too slow for weir's
// own to be sure of filling a link. The links are slow, so that a packet's time
// outweighs the host's delays in running the guest.
func TestLabChoosesNetemAndFillsTwoBottlenecks(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.WriteFile("two.toml", []byte(`duration = "9s"
		warmup = "4s"
		link = [{name = "a", rate = "1Mbit", buffer = "12pkt"}, {name = "b", rate = "500kbit", buffer = "12pkt"}]
		flow = [{cc = "kernel:cubic", path = ["a"], rtt = "40ms"}, {cc = "kernel:reno", path = ["b"], rtt = "120ms"}]`), 0o600))
	testenv.RetryIfStalled(t, 10*ms, func() error {
		out, _ := weirLab(t, "two.toml", "--json")
		var s summary
		must(t, json.Unmarshal(out, &s))
		if s.Method != "emulated with netem" {
			t.Fatalf("the method is %q", s.Method)
		}
		var errs []error
		for i, want := range []struct {
			rate unit.Rate
			rtt  time.Duration
		}{{unit.Mbit, 40 * ms}, {500 * unit.Kbit, 120 * ms}} {
			// What is left is propagation, a packet's own time, and waiting for the next to be acknowledged with.
			unqueued := time.Duration((s.Flows[i].RTT - s.Links[i].Wait) * float64(time.Second))
			errs = append(errs, within(t, "utilization", s.Links[i].Utilization, 0.98, 1),
				within(t, "goodput", s.Flows[i].Goodput, 0.9*want.rate, want.rate),
				within(t, "the round trip without the queue", unqueued, want.rtt, want.rtt+2*want.rate.Time(1500)+2*ms))
		}
		return errors.Join(errs...)
	})
}

func TestCopyArrivesWhole(t *testing.T) {
	t.Chdir(t.TempDir())
	file := make([]byte, 1_000_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(file) // it cannot fail
	must(t, os.WriteFile("file", file, 0o600), os.Mkdir("served", 0o700))
	out, log := weirLab(t, "--shaper", "netem", "--rate", "4Mbit", "--rtt", "30ms", "--loss", "2%",
		"--far", "weir serve served", "--near", "weir cp file weir://$WEIR_FAR/copy")
	t.Logf("%s%s", log, out)
	if !strings.Contains(log, "emulated with netem") {
		t.Errorf("the shaper was not reported:\n%s", log)
	}
	if arrived, err := os.ReadFile("served/copy"); err != nil || !bytes.Equal(arrived, file) {
		t.Errorf("%d bytes arrived, unlike the %d sent: %v", len(arrived), len(file), err)
	}
}
