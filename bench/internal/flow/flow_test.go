package flow

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/weir/weir/bench/internal/contender"
	"github.com/weir/weir/internal/testing/testenv"
)

func TestMain(m *testing.M) {
	RunIfEnd()
	m.Run()
}

func TestEveryContenderIsMeasured(t *testing.T) {
	testenv.Namespace(t) // only to skip where there can be none
	for _, name := range contender.Names() {
		t.Run(name, func(t *testing.T) {
			path, err := BareVeth()
			if err != nil {
				t.Fatal(err)
			}
			defer path.Close()
			f := Flow{Contender: name, Duration: 400 * time.Millisecond, Profile: filepath.Join(t.TempDir(), name)}
			var r Result
			testenv.RetryIfStalled(t, f.Duration/2, func() (err error) {
				r, err = f.Measure(path)
				if err != nil && !errors.Is(err, errStalled) {
					t.Fatal(err)
				}
				return err
			})
			if r.Received <= 0 || r.Elapsed < f.Duration || r.SenderCPU <= 0 || r.ReceiverCPU <= 0 {
				t.Errorf("got %+v, want data and CPU time over at least %v", r, f.Duration)
			}
			for _, suffix := range []string{"-sender.prof", "-receiver.prof"} {
				if profile, err := os.ReadFile(f.Profile + suffix); len(profile) == 0 {
					t.Errorf("no profile in %s: %v", suffix, err)
				}
			}
		})
	}
}
