package ns2

import (
	"errors"
	"math"
	"testing"
	"time"

	"github.com/weir/weir/internal/testing/testenv"
)

func TestTheSimulatorsAgree(t *testing.T) {
	testenv.NeedProgram(t, "ns")
	for _, d := range Dumbbells() {
		t.Run(d.Name, func(t *testing.T) {
			t.Parallel()
			r := Run{Dumbbell: d, Seed: 1, Warmup: 30 * time.Second, Duration: 80 * time.Second}
			ours, ourErr := r.Weir()
			theirs, theirErr := r.NS()
			if err := errors.Join(ourErr, theirErr); err != nil {
				t.Fatal(err)
			}
			if math.Abs(ours.Utilization-theirs.Utilization) > 0.05 || math.Abs(ours.Queue-theirs.Queue) > max(3, 0.15*theirs.Queue) {
				t.Errorf("weir %+v\nns-2 %+v", ours, theirs)
			}
		})
	}
}

func FuzzParse(f *testing.F) {
	f.Add("10 9 1 0.5 8\n30 28 2 1.5e0 27\n")
	f.Fuzz(func(t *testing.T, out string) {
		r := Run{Dumbbell: Dumbbells()[0], Duration: time.Second}
		if o, err := r.parse(out); err == nil && len(o.Goodput) != r.Flows {
			t.Errorf("%+v", o)
		}
	})
}
